//! Names the typing slips that a YAML parser explains badly.

use std::borrow::Cow;
use std::ops::Range;

use crate::core::model::PREFIXES;
use crate::support::problem::Problem;

/// Far more than are ever shown; it only keeps a huge file of them from filling memory.
const MAX_TYPOS: usize = 100_000;

pub struct Typo {
    pub at: Range<usize>,
    pub problem: Problem,
}

/// A text's typos, and the text with those mended that can be. Its length is the same, so that the
/// rest of the file can still be checked.
pub struct Mended<'a> {
    pub text: Cow<'a, str>,
    pub typos: Vec<Typo>,
}

pub fn mend(text: &str) -> Mended<'_> {
    let mut mended = Mended {
        text: Cow::Borrowed(text),
        typos: Vec::new(),
    };
    let mut start = 0;
    for line in text.split_inclusive('\n') {
        let content = line.trim_start_matches([' ', '\t']);
        let indent = &line[..line.len() - content.len()];
        mended.blank_harmless_tabs(start, indent, content);
        mended.check_prefix(start + indent.len(), content);
        start += line.len();
    }
    mended
}

impl Mended<'_> {
    fn note(&mut self, at: Range<usize>, problem: Problem) {
        if self.typos.len() < MAX_TYPOS {
            self.typos.push(Typo { at, problem });
        }
    }

    /// Overwrites `at` with `text` and as many spaces as it takes.
    fn overwrite(&mut self, at: Range<usize>, text: &str) {
        let padded = format!("{text}{}", " ".repeat(at.len() - text.len()));
        self.text.to_mut().replace_range(at, &padded);
    }

    /// Before a comment or on an empty line, a tab cannot be indentation.
    fn blank_harmless_tabs(&mut self, start: usize, indent: &str, content: &str) {
        if indent.contains('\t') && (content.trim().is_empty() || content.starts_with('#')) {
            self.overwrite(start..start + indent.len(), "");
        }
    }

    /// Finds `group: x@y: reader`.
    fn check_prefix(&mut self, start: usize, content: &str) {
        let Some((prefix, rest)) = content.split_once(':') else {
            return;
        };
        let is_prefix = PREFIXES
            .iter()
            .any(|known| known.eq_ignore_ascii_case(prefix));
        if !is_prefix || !rest.starts_with([' ', '\t']) {
            return;
        }
        let word = rest.split_whitespace().next().unwrap_or_default();
        let Some(name) = word.strip_suffix(':') else {
            return;
        };
        if name.contains(['{', '[', '#', '"', '\'']) {
            return;
        }
        let at = start..start + content.len() - rest.trim_start().len() + word.len();
        let problem = Problem::new(format!("there must be no space after `{prefix}:`"))
            .hint(format!("write `{prefix}:{name}`"));
        self.note(at.clone(), problem);
        self.overwrite(at, &format!("{prefix}:{name}:"));
    }
}

/// The lines that are indented with a tab, from the one that holds byte `from` on.
///
/// Only the parser knows where YAML allows a tab, so this is for after it has refused one.
pub fn tabs_in_indentation(text: &str, from: usize) -> Vec<Typo> {
    let mut typos = Vec::new();
    let mut start = 0;
    for line in text.split_inclusive('\n') {
        let content = line.trim_start_matches(' ');
        let end = start + line.len();
        if end > from && content.starts_with('\t') && typos.len() < MAX_TYPOS {
            let tab = end - content.len();
            typos.push(Typo {
                at: tab..tab + 1,
                problem: Problem::new("this line is indented with a tab")
                    .hint("YAML is indented with spaces"),
            });
        }
        start = end;
    }
    typos
}

/// A way out of a syntax error at byte `at`, judged from its line.
pub fn hint(text: &str, at: usize) -> &'static str {
    let at = text.floor_char_boundary(at);
    let line = text[text[..at].rfind('\n').map_or(0, |i| i + 1)..]
        .lines()
        .next()
        .unwrap_or_default();
    if ["<<<<<<< ", ">>>>>>> "]
        .iter()
        .any(|mark| text.lines().any(|l| l.starts_with(mark)))
    {
        "the file has git conflict markers; finish the merge"
    } else if line.starts_with("```") {
        "the line is a Markdown fence, pasted with the policy; delete it"
    } else if line.contains(['“', '”', '‘', '’']) {
        "the line has curly quotes; use straight ones"
    } else if line
        .split_once('{')
        .is_some_and(|(_, rest)| rest.contains(" #") && rest.trim_end().ends_with('}'))
    {
        "` #` starts a comment; put text that holds one in quotes"
    } else if line
        .split([' ', '\t', '[', ','])
        .any(|word| word.starts_with(['*', '@']))
    {
        "put text that starts with `*` or `@` in quotes; a YAML alias needs its `&anchor` above it"
    } else if line.matches(": ").count() > 1 && !line.contains('{') {
        "write one `key: value` a line, and put text that holds `: ` in quotes"
    } else if line.contains('\t') {
        "check the quotes and brackets here and just above, and indent with spaces, not tabs"
    } else {
        "check the indentation, quotes and brackets here and just above, and that `:` \
         has a space after it"
    }
}
