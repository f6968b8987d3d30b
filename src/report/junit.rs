//! A suite's results as JUnit XML.

use maud::{PreEscaped, html};

use crate::failure::Status;

/// The result of one model of a suite.
pub struct Case {
    pub model: String,
    pub status: Status,
    /// Why, in one line.
    pub reason: String,
    pub details: String,
    pub seconds: f64,
}

/// XML cannot hold most control characters, even escaped.
fn legal(text: &str) -> String {
    let illegal = |c: char| c.is_control() && !"\n\t".contains(c) || "\u{FFFE}\u{FFFF}".contains(c);
    text.replace(illegal, "\u{FFFD}")
}

/// A model that reached a limit is an error, so that no CI shows it as passed or skipped.
pub fn render(cases: &[Case]) -> String {
    let count =
        |statuses: &[Status]| cases.iter().filter(|case| statuses.contains(&case.status)).count();
    let (failures, errors) = (count(&[Status::Fail]), count(&[Status::BadInput, Status::Unknown]));
    let seconds = format!("{:.3}", cases.iter().map(|case| case.seconds).sum::<f64>().abs());
    let document = html! {
        (PreEscaped("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"))
        testsuites tests=(cases.len()) failures=(failures) errors=(errors) time=(seconds) {
            testsuite name="mc" tests=(cases.len()) failures=(failures) errors=(errors) skipped="0" time=(seconds) {
                @for case in cases {
                    "\n"
                    testcase classname="mc" name=(legal(&case.model)) time=(format!("{:.3}", case.seconds)) {
                        @let (message, details) = (legal(&case.reason), legal(&case.details));
                        @match case.status {
                            Status::Pass => {}
                            Status::Fail => failure type="fail" message=(message) { (details) },
                            status => error type=(status.name()) message=(message) { (details) },
                        }
                    }
                }
                "\n"
            }
        }
        "\n"
    };
    document.into_string()
}
