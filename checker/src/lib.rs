//! Exact search over every scheduler and every coin, with witnesses.
