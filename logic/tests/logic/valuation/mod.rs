//! Section 2 of the paper.

mod counter;
mod couplings;
mod equations;
mod evidence;
mod extrema;
mod generate;
mod limits;
mod oracles;
mod orders;
