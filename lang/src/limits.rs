//! The sizes past which a program is refused. Each is far above real use.

/// Levels of nested expressions or patterns.
pub const NESTING: u32 = 1_000;
/// Variables and intermediate results in one function at one time.
pub const VARIABLES: u32 = 4_096;
/// Calls in progress in one thread. Tail calls do not count.
pub const CALL_DEPTH: u32 = 1_000_000;
/// Instructions between two points at which the scheduler acts.
pub const LOCAL_STEPS: u64 = 50_000_000;
/// Cells in the heap.
pub const CELLS: usize = 1_000_000;
/// Bits in a numerator or denominator.
pub const NUMBER_BITS: u64 = 100_000;
/// Outcomes of one draw, one `choose` or one `atomic` block.
pub const OUTCOMES: usize = 1 << 18;
/// The `n` of `randbits(n)`.
pub const RANDOM_BITS: u32 = 4_096;
/// Factors and brackets in the name of a resource algebra.
pub const ALGEBRA_PARTS: usize = 12;
/// Bits in the probability of one path through an `atomic` block that draws again.
pub const ATOMIC_BITS: u64 = 1_000;
