//! Random policies, written in the many ways that people write YAML.

use fastrand::Rng;

use crate::testing::TEAM;

pub const PEOPLE: [&str; 6] = ["ana", "bo", "cy", "dee", "eve", "gone"];
pub const ROLES: [&str; 4] = ["freeBusyReader", "reader", "writer", "owner"];

#[derive(Clone)]
enum Yaml {
    Word(String),
    /// An alias, which is never quoted.
    Raw(&'static str),
    Anchored(&'static str, Box<Yaml>),
    Map(Vec<(String, Yaml)>),
    List(Vec<Yaml>),
}

fn word(text: &str) -> Yaml {
    Yaml::Word(text.into())
}

fn map<const N: usize>(pairs: [(&str, Yaml); N]) -> Yaml {
    Yaml::Map(pairs.map(|(key, value)| (key.into(), value)).into())
}

pub fn pick<T: Copy>(rng: &mut Rng, items: &[T]) -> T {
    items[rng.usize(..items.len())]
}

fn address(rng: &mut Rng, name: &str) -> String {
    match rng.u8(..6) {
        0 => format!("user:{name}@example.com"),
        1 => format!("{}@Example.com", name.to_uppercase()),
        2 if PEOPLE[..3].contains(&name) => format!("{name}@old.test"),
        _ => format!("{name}@example.com"),
    }
}

fn form(rng: &mut Rng) -> Yaml {
    let role = word(if rng.u8(..9) == 0 {
        "none"
    } else {
        pick(rng, &ROLES)
    });
    let (key, value) = match rng.u8(..9) {
        0 | 1 => ("until", "2020-01-01"),
        2 => ("until", "2040-01-01"),
        3 => ("from", "2040-01-01"),
        4 => ("reason", "cafe\u{301} rota"),
        _ => return role,
    };
    let mut pairs = vec![("role".into(), role), (key.into(), word(value))];
    rng.shuffle(&mut pairs);
    Yaml::Map(pairs)
}

fn lines(rng: &mut Rng) -> Vec<(String, Yaml)> {
    let mut keys = Vec::from_iter(PEOPLE.map(|name| address(rng, name)));
    keys.extend(["team:crew".into(), "domain:example.com".into()]);
    rng.shuffle(&mut keys);
    keys.truncate(rng.usize(..6));
    let mut lines = Vec::new();
    for key in keys {
        let value = match rng.u8(..5) {
            0 => Yaml::List((0..rng.u8(1..4)).map(|_| form(rng)).collect()),
            _ => form(rng),
        };
        lines.push((key, value));
    }
    lines
}

fn list(rng: &mut Rng, mut items: Vec<Yaml>) -> Yaml {
    if items.len() == 1 && rng.bool() {
        items.remove(0)
    } else {
        Yaml::List(items)
    }
}

fn document(rng: &mut Rng, has_anchors: bool) -> Yaml {
    let unlisted = |rng: &mut Rng| word(pick(rng, &["remove", "report", "keep"]));
    let mut crew = Vec::from_iter(PEOPLE.map(|name| Yaml::Word(address(rng, name))));
    rng.shuffle(&mut crew);
    crew.truncate(rng.usize(1..4));
    let mut base = Yaml::Map(lines(rng));
    let mut acl = Yaml::Map(lines(rng));
    if has_anchors {
        base = Yaml::Anchored("base", base.into());
        match (&mut acl, rng.u8(..5)) {
            (_, 0) => acl = Yaml::Raw("*base"),
            (_, 1) => acl = Yaml::Anchored("own", acl.into()),
            (Yaml::Map(own), _) => {
                own.insert(rng.usize(..=own.len()), ("<<".into(), Yaml::Raw("*base")))
            }
            _ => {}
        }
    }
    let mut own = vec![
        ("id".into(), word(TEAM)),
        ("unlisted".into(), unlisted(rng)),
    ];
    let parts = rng.u8(..6);
    if parts < 2 {
        own.push(("use".into(), list(rng, vec![word("base")])));
    }
    if parts > 0 {
        own.push(("acl".into(), acl));
    }
    rng.shuffle(&mut own);
    let other = map([
        ("id", word("c_other@group.calendar.google.com")),
        ("acl", map([("bystander@example.com", word("reader"))])),
    ]);
    let mut calendars = vec![("other".into(), other)];
    let covers = rng.u8(..5);
    if covers > 0 {
        calendars.push(("team".into(), Yaml::Map(own)));
    }
    if covers < 2 {
        let select = map([("kind", word("shared"))]);
        let keys = [
            ("select", select),
            ("unlisted", unlisted(rng)),
            ("acl", Yaml::Map(lines(rng))),
        ];
        calendars.push(("all".into(), map(keys)));
    }
    rng.shuffle(&mut calendars);
    let settings = map([
        ("domains", word("example.com")),
        ("act_as", word("admin@example.com")),
    ]);
    let mut root = vec![
        ("settings".into(), settings),
        ("teams".into(), map([("crew", list(rng, crew))])),
        ("templates".into(), map([("base", base)])),
        ("calendars".into(), Yaml::Map(calendars)),
    ];
    if rng.u8(..4) > 0 {
        let gone = word("gone@example.com");
        let item = if rng.bool() {
            gone
        } else {
            map([("who", gone)])
        };
        root.insert(
            rng.usize(..=root.len()),
            ("revoked".into(), list(rng, vec![item])),
        );
    }
    Yaml::Map(root)
}

struct Writer<'r> {
    rng: &'r mut Rng,
    step: usize,
    /// Out of ten.
    flow_chance: u8,
    comments: usize,
}

impl Writer<'_> {
    fn word(&mut self, text: &str) -> String {
        let quote = if text == "<<" {
            ""
        } else {
            pick(self.rng, &["", "", "", "'", "\""])
        };
        format!("{quote}{text}{quote}")
    }

    /// The end of a line, and perhaps more lines that say nothing.
    fn end(&mut self) -> String {
        self.comments += 1;
        let number = self.comments;
        match self.rng.u8(..10) {
            0 => format!("  # beside {number}, {{a: [b]}}\n"),
            1 => format!(
                "\n{}# alone {number}: e\u{301}\n",
                " ".repeat(self.rng.usize(..12))
            ),
            2 => "\n\n".into(),
            3 => " \n".into(),
            _ => "\n".into(),
        }
    }

    fn flow(&mut self, yaml: &Yaml, indent: usize) -> String {
        let inner = indent + self.step;
        let (open, close, parts): (_, _, Vec<String>) = match yaml {
            Yaml::Word(text) => return self.word(text),
            Yaml::Raw(text) => return (*text).into(),
            Yaml::Anchored(name, value) => return format!("&{name} {}", self.flow(value, indent)),
            Yaml::List(items) => (
                '[',
                ']',
                items.iter().map(|item| self.flow(item, inner)).collect(),
            ),
            Yaml::Map(pairs) => {
                let pair = |(key, value): &(String, Yaml)| {
                    format!("{}: {}", self.word(key), self.flow(value, inner))
                };
                ('{', '}', pairs.iter().map(pair).collect())
            }
        };
        let style = self.rng.u8(..6);
        let gap = |writer: &mut Self| match style {
            0 => writer.end() + &" ".repeat(inner),
            1 if writer.rng.bool() => writer.end() + &" ".repeat(inner),
            1 | 2 => " ".into(),
            _ => String::new(),
        };
        let mut text = String::from(open);
        for (index, part) in parts.iter().enumerate() {
            let before = gap(self);
            text += if before.is_empty() && index > 0 {
                " "
            } else {
                &before
            };
            text += part;
            if index + 1 < parts.len() || self.rng.u8(..5) == 0 {
                text.push(',');
            }
        }
        format!("{text}{}{close}", gap(self))
    }

    /// What follows the colon of a key at `indent`.
    fn value(&mut self, yaml: &Yaml, indent: usize) -> String {
        let is_block = self.rng.u8(..10) >= self.flow_chance;
        match yaml {
            Yaml::Anchored(name, value) => format!(" &{name}{}", self.value(value, indent)),
            Yaml::Map(pairs) if is_block && !pairs.is_empty() => {
                self.end() + &self.block(pairs, indent + self.step)
            }
            Yaml::List(items) if is_block => {
                let indent = indent + pick(self.rng, &[0, self.step]);
                let mut text = self.end();
                for item in items {
                    let item = match item {
                        Yaml::Map(pairs) if self.rng.bool() => self.block(pairs, indent + 2),
                        _ => self.flow(item, indent) + &self.end(),
                    };
                    text += &format!("{}- {}", " ".repeat(indent), item.trim_start());
                }
                text
            }
            _ => {
                let below = format!("\n{}", " ".repeat(indent + self.step));
                let space = pick(
                    self.rng,
                    &[" ", " ", " ", " ", " ", "   ", "\u{a0}", &below],
                );
                format!("{space}{}{}", self.flow(yaml, indent), self.end())
            }
        }
    }

    fn block(&mut self, pairs: &[(String, Yaml)], indent: usize) -> String {
        let mut text = String::new();
        for (key, value) in pairs {
            text += &format!(
                "{}{}:{}",
                " ".repeat(indent),
                self.word(key),
                self.value(value, indent)
            );
        }
        text
    }
}

/// A policy file as it is saved.
pub fn saved_policy(rng: &mut Rng, has_anchors: bool) -> Vec<u8> {
    let root = document(rng, has_anchors);
    let (step, flow_chance) = (pick(rng, &[2, 4]), pick(rng, &[0, 2, 5]));
    let mut writer = Writer {
        rng,
        step,
        flow_chance,
        comments: 0,
    };
    let mut text = match &root {
        Yaml::Map(pairs) if writer.rng.u8(..12) > 0 => writer.block(pairs, 0),
        _ => writer.flow(&root, 0) + "\n",
    };
    text.insert_str(0, pick(rng, &["", "", "---\n", "# alone at the top\n"]));
    if rng.u8(..4) == 0 {
        text.truncate(text.trim_end().len());
    }
    let text = text.replace('\n', pick(rng, &["\n", "\r\n"]));
    let marked = format!("\u{feff}{text}");
    match rng.u8(..6) {
        0 => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        1 => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        2 => marked.into_bytes(),
        _ => text.into_bytes(),
    }
}
