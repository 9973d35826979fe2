//! Errors for a terminal.

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};

use super::style::{ALARM, CYAN, PLAIN, paint};
use crate::core::policy::{PlacedError, PolicyError};
use crate::support::problem::Problem;
use crate::support::text::{count, plain};

/// Any error, with its causes and hints.
pub fn error(error: &anyhow::Error) -> String {
    if let Some(policy_error) = error.downcast_ref::<PolicyError>() {
        return policy_errors(error, policy_error);
    }
    let problem = Problem::of(error);
    let mut text = error_line(&problem.message);
    for hint in &problem.hints {
        text += &format!("{} {}\n", paint(CYAN.bold(), "help:"), paint(PLAIN, hint));
    }
    text
}

fn error_line(message: &str) -> String {
    format!("{} {}\n", paint(ALARM, "error:"), paint(PLAIN, message))
}

/// Each error in its file, then a line that counts them. `error` is what wraps `policy_error`.
fn policy_errors(error: &anyhow::Error, policy_error: &PolicyError) -> String {
    let mut summary = String::new();
    for context in error.chain() {
        if context.is::<PolicyError>() {
            break;
        }
        summary += &format!("{context}: ");
    }
    let shown = policy_error.errors.len();
    let total = count(shown + policy_error.not_shown, "error");
    summary += &format!("the policy has {total}");
    if policy_error.not_shown > 0 {
        summary += &format!(", of which {shown} are shown");
    }

    let mut text = String::new();
    for each in &policy_error.errors {
        text += &located(each);
    }
    text + &error_line(&summary)
}

/// One error in a file, as a compiler would show it.
fn located(error: &PlacedError) -> String {
    let path = plain(&error.path);
    let title = Group::with_title(Level::ERROR.primary_title(plain(&error.problem.message)));
    let mut group = match &error.excerpt {
        Some((text, underlined)) => {
            let snippet = Snippet::source(text).line_start(error.line).path(path);
            title.element(snippet.annotation(AnnotationKind::Primary.span(underlined.clone())))
        }
        None => title.element(
            Origin::path(path)
                .line(error.line)
                .char_column(error.column),
        ),
    };
    for hint in &error.problem.hints {
        group = group.element(Level::HELP.message(plain(hint)));
    }
    Renderer::styled().render(&[group]) + "\n\n"
}
