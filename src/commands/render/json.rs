//! JSON that is safe to print.

use std::io::{self, BufWriter, Write};

use anyhow::Result;
use serde::Serialize;

use crate::core::formats;
use crate::core::plan::View;
use crate::support::files::Content;
use crate::support::text::is_unsafe;

/// A value as indented JSON, and a final newline.
pub struct Json<T>(pub T);

impl<T: Serialize> Content for Json<T> {
    fn write_to(&self, output: impl Write) -> io::Result<()> {
        let mut output = BufWriter::new(output);
        serde_json::to_writer_pretty(Harmless::new(&mut output), &self.0)?;
        output.write_all(b"\n")?;
        output.flush()
    }
}

impl<T: Serialize> Json<T> {
    pub fn to_text(&self) -> Result<String> {
        let mut bytes = Vec::new();
        self.write_to(&mut bytes)?;
        Ok(String::from_utf8(bytes)?)
    }
}

/// A plan as it is saved; or a report, which is that with results.
pub fn plan_json<'a>(view: &'a View<'a>) -> Result<Json<impl Serialize + 'a>> {
    Ok(Json(formats::plan::record(view)?))
}

/// JSON on one line, and a final newline.
pub fn json_line(value: &impl Serialize) -> Result<Vec<u8>> {
    let mut line = Vec::new();
    serde_json::to_writer(Harmless::new(&mut line), value)?;
    line.push(b'\n');
    Ok(line)
}

/// Escapes what JSON allows in a string but a terminal or a CI runner would act on.
struct Harmless<W> {
    output: W,
    previous: char,
}

impl<W> Harmless<W> {
    fn new(output: W) -> Self {
        Self {
            output,
            previous: ' ',
        }
    }
}

impl<W: Write> Write for Harmless<W> {
    fn write(&mut self, piece: &[u8]) -> io::Result<usize> {
        // `serde_json` writes whole characters.
        for character in String::from_utf8_lossy(piece).chars() {
            let starts_a_command = self.previous == '#' && character == '[';
            if starts_a_command || (character != '\n' && is_unsafe(character)) {
                write!(self.output, "\\u{:04x}", u32::from(character))?;
            } else {
                self.output
                    .write_all(character.encode_utf8(&mut [0; 4]).as_bytes())?;
            }
            self.previous = character;
        }
        Ok(piece.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}
