//! Edits that are yet to be proved, and what is to be said of each.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::core::model::{CalendarId, Identity, LiveCalendar, Reading, Risk, Target, Who};
use crate::core::observed::ObservedCalendar;
use crate::core::policy::{
    DatedPolicy, DatedRole, Edit, Entry, LineEdit, Named, NewEntry, Span, Written,
};

/// A calendar, and what has been seen of it.
#[derive(Clone, Copy)]
pub struct Sight<'a> {
    pub target: &'a Target,
    /// `None` if there are no credentials to look with.
    pub reading: Option<&'a Reading>,
}

impl<'a> Sight<'a> {
    pub fn of(calendar: &'a ObservedCalendar) -> Self {
        Self {
            target: &calendar.target,
            reading: Some(&calendar.reading),
        }
    }

    pub fn live(&self) -> Option<&'a LiveCalendar> {
        self.reading?.as_ref().ok()
    }

    pub fn title(&self) -> Option<&'a Arc<str>> {
        let read = self.live().and_then(|live| live.title.as_ref());
        read.or(self.target.calendar.title.as_ref())
    }

    pub fn label(&self) -> String {
        let name = &self.target.calendar.name;
        match self
            .title()
            .filter(|title| !title.eq_ignore_ascii_case(name))
        {
            Some(title) => format!("{title} ({name})"),
            None => name.to_string(),
        }
    }

    pub fn identity(&self, who: &Who) -> Identity {
        self.target.desired.organisation.spelt(who).identity()
    }

    pub(super) fn written<'p>(&self, dated: &'p DatedPolicy, who: &Who) -> Written<'p> {
        let entries: Vec<&Entry> = match self.reading {
            Some(_) => dated.policy.covering(self.target),
            None => dated.policy.possibly_covering(self.target),
        };
        let mut written = dated.policy.written(&entries, who);
        // Offline, anyone may be the manager.
        if self.reading.is_none()
            || (who.address().is_some() && self.target.manager.as_ref() == who.address())
        {
            written
                .others
                .extend(entries.iter().flat_map(|entry| entry.manager_lines()));
        }
        written
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum NoteKind {
    Done,
    /// Something is left as it is, and why.
    Left,
    /// It is left only for want of `--risky`.
    Risky,
    Caution,
}

#[derive(Clone, Debug)]
pub struct Note {
    pub kind: NoteKind,
    pub text: String,
    pub risks: Vec<Risk>,
    /// Why it is left, if that may be said of others too.
    pub why: Option<String>,
}

impl Note {
    pub fn new(kind: NoteKind, text: String) -> Self {
        Self {
            kind,
            text,
            risks: Vec::new(),
            why: None,
        }
    }
}

struct Step {
    edit: Edit,
    calendar: Option<CalendarId>,
    /// What it does, in words.
    notes: Vec<Note>,
}

#[derive(Default)]
pub struct Proposal {
    steps: Vec<Step>,
    /// Those that belong to no edit.
    notes: Vec<Note>,
    /// The rules that the edits are meant to bear on.
    touched: HashMap<CalendarId, HashSet<Identity>>,
    /// The index of the step that adds each new entry.
    new_entries: HashMap<CalendarId, usize>,
    /// Those of all entries, old and new, in lower case. Filled when the first is added.
    names: HashSet<String>,
}

impl Proposal {
    pub fn edits(&self) -> Vec<&Edit> {
        self.steps.iter().map(|step| &step.edit).collect()
    }

    pub fn notes(&self) -> impl Iterator<Item = &Note> {
        self.steps
            .iter()
            .flat_map(|step| &step.notes)
            .chain(&self.notes)
    }

    pub fn touched(&self, calendar: &CalendarId) -> Option<&HashSet<Identity>> {
        self.touched.get(calendar)
    }

    pub(super) fn touch(&mut self, sight: Sight, who: &Who) {
        self.touched
            .entry(sight.target.calendar.id.clone())
            .or_default()
            .insert(sight.identity(who));
    }

    pub fn say(&mut self, kind: NoteKind, text: String) {
        self.notes.push(Note::new(kind, text));
    }

    pub(super) fn say_left(&mut self, text: String, why: String) {
        self.notes.push(Note {
            why: Some(why),
            ..Note::new(NoteKind::Left, text)
        });
    }

    pub(super) fn note(&mut self, note: Note) {
        self.notes.push(note);
    }

    pub(super) fn add(&mut self, edit: Edit, text: String) {
        let notes = vec![Note::new(NoteKind::Done, text)];
        self.steps.push(Step {
            edit,
            calendar: None,
            notes,
        });
    }

    /// Writes in the calendar's own entry, which it gets if it has none. No roles delete the line.
    pub(super) fn set_line(
        &mut self,
        dated: &DatedPolicy,
        sight: Sight,
        named: Named,
        roles: Vec<DatedRole>,
        note: Note,
    ) {
        let who = &named.who;
        let id = &sight.target.calendar.id;
        self.touch(sight, who);
        let Some(entry) = dated.policy.own_entry(sight.target) else {
            let step = self.new_entry(dated, sight);
            if let Edit::AddEntry(NewEntry { lines, .. }) = &mut step.edit {
                lines.push((named, roles));
            }
            return step.notes.push(note);
        };
        let own = dated.policy.written(&[entry], who).own;
        let edit = Edit::Line(LineEdit {
            acl: entry.own_acl().clone(),
            replaces: own.iter().map(|line| line.span).collect(),
            who: Some(named),
            roles,
        });
        self.steps.push(Step {
            edit,
            calendar: Some(id.clone()),
            notes: vec![note],
        });
    }

    fn new_entry(&mut self, dated: &DatedPolicy, sight: Sight) -> &mut Step {
        let id = &sight.target.calendar.id;
        let index = *self
            .new_entries
            .entry(id.clone())
            .or_insert(self.steps.len());
        if index == self.steps.len() {
            if self.names.is_empty() {
                self.names.extend(
                    dated
                        .policy
                        .entries
                        .iter()
                        .map(|entry| entry.name.to_lowercase()),
                );
            }
            let entry = dated.entry_like(
                sight.target,
                sight.title().map(|title| &**title),
                &self.names,
            );
            self.names.insert(entry.name.to_lowercase());
            self.steps.push(Step {
                edit: Edit::AddEntry(entry),
                calendar: Some(id.clone()),
                notes: Vec::new(),
            });
        }
        &mut self.steps[index]
    }

    /// Adds those of `other`'s edits that lie in the own lines of `entries`, where this has none.
    pub fn absorb<'e>(&mut self, other: Self, entries: impl IntoIterator<Item = &'e Entry>) {
        let own_lines = entries
            .into_iter()
            .flat_map(|entry| entry.own_acl().lines());
        let mut free: HashSet<Span> = own_lines.map(|line| line.span).collect();
        for span in self.steps.iter().flat_map(|step| step.edit.places()) {
            free.remove(span);
        }
        for step in other.steps {
            if step
                .edit
                .places()
                .first()
                .is_some_and(|span| free.contains(span))
            {
                self.steps.push(step);
            }
        }
    }

    /// Gives up each edit for which `why` has a reason, by its index and its calendar.
    /// Gives whether there were any.
    pub fn leave(&mut self, why: impl Fn(usize, Option<&CalendarId>) -> Option<String>) -> bool {
        let total = self.steps.len();
        for (index, step) in std::mem::take(&mut self.steps).into_iter().enumerate() {
            let Some(why) = why(index, step.calendar.as_ref()) else {
                self.steps.push(step);
                continue;
            };
            for note in step.notes {
                self.say_left(note.text, why.clone());
            }
        }
        self.new_entries.clear();
        self.steps.len() < total
    }
}
