//! The soundness bound.

use polaris_logic::bound::Interval;

fn interval(min: &str, max: &str) -> Interval {
    Interval { min: min.parse().unwrap(), max: max.parse().unwrap() }
}

#[test]
fn within_compares_both_ends() {
    let spec = interval("1/2", "3");
    assert!(interval("1/2", "3").within(&spec));
    assert!(interval("1", "1").within(&spec));
    assert!(!interval("1/3", "1").within(&spec));
    assert!(!interval("1", "7/2").within(&spec));
    assert!(!interval("2", "1").within(&spec));
    assert!(!interval("1", "inf").within(&spec));
    assert!(interval("1", "inf").within(&interval("0", "inf")));
    assert_eq!(spec.to_string(), "[1/2, 3]");
}
