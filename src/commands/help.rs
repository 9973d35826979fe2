//! The list of commands in `--help`, by task. clap can put only one heading over them.

use clap::Command;

const GROUPS: &[(&str, &[&str])] = &[
    (
        "Get started",
        &["demo", "setup", "doctor", "init", "import"],
    ),
    (
        "See who can see what",
        &["audit", "who", "explain", "snapshot"],
    ),
    (
        "Edit the policy",
        &["grant", "revoke", "create", "adopt", "tidy"],
    ),
    (
        "Make calendars match it",
        &["validate", "plan", "apply", "rollback"],
    ),
    ("Keep them that way", &["ci", "watch"]),
    ("For editors and shells", &["schema", "completions"]),
];

pub fn grouped(program: Command) -> Command {
    let bold = *program.get_styles().get_header();
    let mut template = String::from("{about-with-newline}\n{usage-heading} {usage}\n\n");
    for (heading, names) in GROUPS {
        let mut list = Command::new("")
            .help_template("{subcommands}")
            .disable_help_subcommand(true)
            .max_term_width(100)
            // A blank row as wide as the longest name, so that all the lists line up.
            .subcommand(Command::new("           ").display_order(usize::MAX));
        for name in *names {
            let about = program.find_subcommand(name).and_then(Command::get_about);
            list = list.subcommand(Command::new(name).about(about.cloned().unwrap_or_default()));
        }
        let rows = list.render_help().ansi().to_string();
        let (rows, _blank) = rows.trim_end().rsplit_once('\n').unwrap_or_default();
        template += &format!("{bold}{heading}:{bold:#}\n{rows}\n\n");
    }
    program.help_template(format!(
        "{template}{bold}Options:{bold:#}\n{{options}}{{after-help}}"
    ))
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn every_command_is_in_one_group() {
        let program = crate::commands::Cli::command();
        let mut all = Vec::from_iter(program.get_subcommands().map(clap::Command::get_name));
        let mut grouped = Vec::from_iter(super::GROUPS.iter().flat_map(|group| group.1).copied());
        all.sort_unstable();
        grouped.sort_unstable();
        assert_eq!(grouped, all);
    }
}
