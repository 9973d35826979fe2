//! Counts values without parsing them, so that a policy far too large is refused at once.

use super::limits::MAX_DEPTH;

/// Takes the values that are written out in `text` from `room`. Gives the byte at which it ran out.
///
/// Aliases count as one, so this is a floor; the parser does the exact count. It errs upwards
/// only on a block of prose that looks like YAML.
pub fn overflow(text: &str, room: &mut usize) -> Option<usize> {
    let bytes = text.as_bytes();
    let ends_word = |at: usize| bytes.get(at + 1).is_none_or(u8::is_ascii_whitespace);
    let starts_word = |at: usize| at == 0 || bytes[at - 1].is_ascii_whitespace();
    let next = |at: usize, wanted: u8| {
        let distance = bytes[at + 1..].iter().position(|byte| *byte == wanted)?;
        Some(at + 1 + distance)
    };
    let mut at = 0;
    let mut brackets = Vec::new();
    // The last byte that was not a space.
    let mut last = b'\n';
    while let Some(&byte) = bytes.get(at) {
        let starts_value = b"\n-:,[{".contains(&last);
        let is_item = brackets.last() == Some(&b'[') && matches!(last, b'[' | b',');
        let mut values = usize::from(is_item && !b" \t\n#]".contains(&byte));
        match byte {
            b'#' if starts_word(at) => at = next(at, b'\n')? - 1,
            b'"' | b'\'' if starts_value => at = next(at, byte)?,
            b'[' | b'{' if starts_value => brackets.push(byte),
            b']' | b'}' => {
                brackets.pop();
            }
            b':' if ends_word(at) => values += 2,
            b'-' if last == b'\n' && ends_word(at) => values += 1,
            _ => {}
        }
        if brackets.len() > MAX_DEPTH {
            // The parser will say so, and soon.
            return None;
        }
        if values > *room {
            return Some(at);
        }
        *room -= values;
        let is_spacing = b" \t#".contains(&byte) || (byte == b'\n' && !brackets.is_empty());
        if !is_spacing {
            last = byte;
        }
        at += 1;
    }
    None
}

#[cfg(test)]
mod tests {
    #[test]
    fn counts_all_but_the_root_and_nothing_in_comments_or_quotes() {
        for (text, values) in [
            ("a:\n  - b\n  - c: d\n", 6),
            ("a: [b, 'c, d: e', [f], ]  # g: [h, i]\n", 6),
            ("a: {user:o'neil@b.test: c, d: []}\n# - e\n", 6),
            ("a:\t[\n\tb,\t'c: d',\t\n]\n", 4),
            ("a: [\n  b, # c\n  d\n]\n", 4),
        ] {
            let mut room = 100;
            assert_eq!(
                (super::overflow(text, &mut room), 100 - room),
                (None, values),
                "{text}"
            );
            assert!(super::overflow(text, &mut (values - 1)).is_some());
        }
    }
}
