//! Indexed valuations, couplings and separation-logic annotations.
