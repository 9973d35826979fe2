//! Errors for a terminal.

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};

use super::style::{ALARM, CYAN, PLAIN, paint};
use crate::policy::{Located, PolicyError};
use crate::support::problem::Problem;
use crate::support::text::{count, plain};

/// Any error, with its causes and hints.
pub fn error(error: &anyhow::Error) -> String {
    if let Some(errors) = error.downcast_ref::<PolicyError>() {
        let context = error.chain().take_while(|cause| !cause.is::<PolicyError>());
        let context: String = context.map(|context| format!("{context}: ")).collect();
        let total = count(errors.errors.len() + errors.not_shown, "error");
        let unseen = if errors.not_shown > 0 {
            format!(", of which {} are shown", errors.errors.len())
        } else {
            String::new()
        };
        let each: String = errors.errors.iter().map(located).collect();
        return format!(
            "{each}{} {}\n",
            paint(ALARM, "error:"),
            paint(PLAIN, format!("{context}the policy has {total}{unseen}"))
        );
    }
    let Problem { message, hints } = Problem::of(error);
    let hints: String = hints
        .iter()
        .map(|hint| format!("{} {}\n", paint(CYAN.bold(), "help:"), paint(PLAIN, hint)))
        .collect();
    format!(
        "{} {}\n{hints}",
        paint(ALARM, "error:"),
        paint(PLAIN, message)
    )
}

/// One error in a file, as a compiler would show it.
fn located(
    Located {
        path,
        line,
        column,
        excerpt,
        problem,
    }: &Located,
) -> String {
    let title = Group::with_title(Level::ERROR.primary_title(plain(&problem.message)));
    let group = match excerpt {
        Some((text, underlined)) => {
            let snippet = Snippet::source(text).line_start(*line).path(plain(path));
            title.element(snippet.annotation(AnnotationKind::Primary.span(underlined.clone())))
        }
        None => title.element(Origin::path(plain(path)).line(*line).char_column(*column)),
    };
    let group = group.elements(
        problem
            .hints
            .iter()
            .map(|hint| Level::HELP.message(plain(hint))),
    );
    Renderer::styled().render(&[group]) + "\n\n"
}
