//! Counts values without parsing them, so that a policy far too large is refused at once.

/// Takes the values that are written out in `text` from `room`. Gives the byte at which it ran out.
///
/// Aliases count as one, so this is a floor; the parser does the exact count. It errs upwards
/// only on a block of prose that looks like YAML.
pub fn overflow(text: &str, room: &mut usize) -> Option<usize> {
    let bytes = text.as_bytes();
    let ends_word = |at: usize| bytes.get(at + 1).is_none_or(u8::is_ascii_whitespace);
    let skip_to = |at: usize, end: u8| {
        bytes[at + 1..]
            .iter()
            .position(|b| *b == end)
            .map(|n| at + 1 + n)
    };
    let (mut at, mut brackets) = (0, Vec::new());
    // The last byte that was not a space.
    let mut last = b'\n';
    while let Some(&byte) = bytes.get(at) {
        let starts_value = b"\n-:,[{".contains(&last);
        let is_item = brackets.last() == Some(&b'[') && matches!(last, b'[' | b',');
        let mut values = usize::from(is_item && !b" \n#]".contains(&byte));
        match byte {
            b'#' if at == 0 || bytes[at - 1].is_ascii_whitespace() => at = skip_to(at, b'\n')? - 1,
            b'"' | b'\'' if starts_value => at = skip_to(at, byte)?,
            b'[' | b'{' if starts_value => brackets.push(byte),
            b']' | b'}' => drop(brackets.pop()),
            b':' if ends_word(at) => values += 2,
            b'-' if last == b'\n' && ends_word(at) => values += 1,
            _ => {}
        }
        if brackets.len() > super::MAX_DEPTH {
            // The parser will say so, and soon.
            return None;
        }
        let Some(left) = room.checked_sub(values) else {
            return Some(at);
        };
        if !(byte == b' ' || byte == b'#' || (byte == b'\n' && !brackets.is_empty())) {
            last = byte;
        }
        (*room, at) = (left, at + 1);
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
