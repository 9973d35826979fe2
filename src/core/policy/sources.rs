//! The first layer: a policy's files, byte for byte, and the text that is parsed from them.

use std::ops::Deref;
use std::sync::Arc;

use crate::core::model::Source;
use crate::support::files::decode;
use crate::support::problem::Problem;
use crate::support::text::composed;

/// The file at the top of a policy folder that holds its settings.
pub const ROOT_FILE: &str = "calacl.yaml";

const CREDENTIAL_MARKS: [&str; 4] = [
    "PRIVATE KEY-----",
    "\"client_secret\"",
    "\"refresh_token\"",
    "\"credential_source\"",
];

/// Why a file has no text, and the line at fault.
#[derive(Clone, Debug)]
pub struct Unreadable {
    pub line: usize,
    pub problem: Problem,
}

/// One file of a policy.
#[derive(Clone, Debug)]
pub struct SourceFile {
    /// Relative to the policy folder, with `/` between folders.
    pub name: Arc<str>,
    /// As the user would type it.
    pub path: String,
    pub is_root: bool,
    /// UTF-8 with `\n` line ends, whatever was saved. Spans point into this.
    pub text: String,
    pub unreadable: Option<Unreadable>,
    /// Kept only where they are not `text`, which most files are.
    other_bytes: Option<Vec<u8>>,
}

impl SourceFile {
    pub fn new(name: &str, path: String, bytes: Vec<u8>) -> Self {
        let mut file = Self {
            name: name.into(),
            path,
            is_root: name == ROOT_FILE,
            text: String::new(),
            unreadable: None,
            other_bytes: None,
        };
        match text_of(&bytes) {
            Ok(text) => file.text = text,
            Err(unreadable) => file.unreadable = Some(unreadable),
        }
        if file.text.as_bytes() != bytes {
            file.other_bytes = Some(bytes);
        }
        file
    }

    #[must_use]
    pub fn with_bytes(&self, bytes: Vec<u8>) -> Self {
        Self {
            is_root: self.is_root,
            ..Self::new(&self.name, self.path.clone(), bytes)
        }
    }

    /// The file as it was saved.
    pub fn bytes(&self) -> &[u8] {
        self.other_bytes.as_deref().unwrap_or(self.text.as_bytes())
    }
}

fn text_of(bytes: &[u8]) -> Result<String, Unreadable> {
    let text = decode(bytes).map_err(|bad| Unreadable {
        line: bad.line,
        problem: bad.problem("this file"),
    })?;
    // Errors show the line at fault, which must never be a secret.
    if CREDENTIAL_MARKS.iter().any(|mark| text.contains(mark)) {
        let problem = Problem::new("this file holds a credential, not a policy")
            .hint("keep it out of git, and name it with `--credentials`");
        return Err(Unreadable { line: 1, problem });
    }
    if text.is_ascii() {
        return Ok(text);
    }
    Ok(normalised(&text))
}

/// Editors and web pages leave no-break spaces where YAML needs a plain one.
pub fn normalised(text: &str) -> String {
    composed(text).replace(['\u{a0}', '\u{202f}'], " ")
}

/// All the files of a policy: the root file first, then by name. Clones share them.
#[derive(Clone, Debug)]
pub struct Sources(Arc<[SourceFile]>);

impl Sources {
    pub fn new(mut files: Vec<SourceFile>) -> Self {
        files.sort_by(|a, b| b.is_root.cmp(&a.is_root).then_with(|| a.name.cmp(&b.name)));
        Self(files.into())
    }

    /// Each file whose bytes differ in `edited`, before and after.
    pub fn changed_in<'s>(&'s self, edited: &'s Self) -> Vec<(&'s SourceFile, &'s SourceFile)> {
        let pairs = self.iter().zip(edited.iter());
        pairs
            .filter(|(old, new)| old.bytes() != new.bytes())
            .collect()
    }

    /// The path of a source's file, as the user would type it.
    pub fn path_of(&self, source: &Source) -> Option<&str> {
        let file = self.iter().find(|file| file.name == source.file)?;
        Some(&file.path)
    }
}

impl Deref for Sources {
    type Target = [SourceFile];

    fn deref(&self) -> &[SourceFile] {
        &self.0
    }
}

impl PartialEq for Sources {
    fn eq(&self, other: &Self) -> bool {
        if Arc::ptr_eq(&self.0, &other.0) {
            return true;
        }
        let mut pairs = self.iter().zip(other.iter());
        self.len() == other.len() && pairs.all(|(a, b)| a.name == b.name && a.bytes() == b.bytes())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_keeps_its_bytes_whatever_its_text_becomes() {
        for bytes in [
            &b"a: b\n"[..],
            b"\xef\xbb\xbfa:\xc2\xa0b\r\n",
            b"\xff\xfea\0:\0 \0b\0\n\0",
        ] {
            let file = SourceFile::new("a.yaml", "a.yaml".into(), bytes.to_vec());
            assert_eq!(file.text, "a: b\n");
            assert_eq!(file.bytes(), bytes);
        }
    }
}
