//! Files as other tools write them, and ours as other tools read them.

use crate::adoption::AS_ADMIN;
use crate::support::*;

const BO_WRITES: &str = "    acl:\n      user:bo@example.com: writer\n";

/// Imports `sheet`, in which `TEAM` stands for that calendar's id.
fn import(world: &World, code: i32, sheet: &str) -> Run {
    world.write("sheet.csv", sheet.replace("TEAM", TEAM));
    world.run(code, &format!("import --from sheet.csv {AS_ADMIN}"))
}

fn assert_only_bo_writes(world: &World, sheet: &str) {
    let policy = import(world, 0, sheet).out;
    assert!(policy.ends_with(BO_WRITES), "{sheet}\n{policy}");
    assert_eq!(policy.matches("acl:").count(), 1, "{sheet}\n{policy}");
    assert!(policy.contains(TEAM), "{sheet}\n{policy}");
}

/// One row as GAM writes it: quoted only where needed, and with or without its escape.
fn gam_row(cells: &[&str], delimiter: char, quote: char, backslash: &str) -> String {
    let mut written = Vec::new();
    for cell in cells {
        let mut text = cell.replace('\\', backslash);
        if text.contains([delimiter, quote, '\n']) {
            let doubled = text.replace(quote, &format!("{quote}{quote}"));
            text = format!("{quote}{doubled}{quote}");
        }
        written.push(text);
    }
    written.join(&delimiter.to_string()) + "\r\n"
}

#[test]
fn every_dialect_of_gam_gives_the_same_rules() {
    let world = World::new();
    let title = "\"Oak\", Bo's 65\" room; C:\\";
    let notes = "Desk rota.\nAsk desk@example.com, ext 12, mornings\nana@example.com,owner";
    let rule = serde_json::json!({"id": "user:bo@example.com", "role": "writer"});
    let json = serde_json::json!({"summary": title, "description": notes, "permissions": [rule]});
    let json = json.to_string();
    for (delimiter, subfield) in [(',', "."), (',', ","), (';', "_"), (' ', "|"), ('§', "/")] {
        let wide = ["role", "scope.type", "scope.value"]
            .map(|field| format!("permissions.0.{field}").replace('.', subfield));
        for (quote, backslash) in [('"', r"\\"), ('"', r"\"), ('\'', r"\\"), ('~', r"\")] {
            let row = |cells: &[&str]| gam_row(cells, delimiter, quote, backslash);
            let as_json = row(&["calendarId", "JSON"]) + &row(&["TEAM", &json]);
            assert_only_bo_writes(&world, &as_json);
            let header = [
                "calendarId",
                "summary",
                &wide[0],
                &wide[1],
                &wide[2],
                "description",
            ];
            let as_columns = row(&header) + &row(&["TEAM", title, "writer", "user", BO, notes]);
            assert_only_bo_writes(&world, &as_columns);
        }
    }
}

#[test]
fn sound_exports_that_resemble_others_are_read() {
    for sheet in [
        "primaryEmail,calendarId,role,description,scope.value,scope.type\n\
         ana@example.com,TEAM,writer,\"a\nb\",bo@example.com,user",
        "calendarId:|scope:value|:role:|scope:type|:id\nTEAM:bo@example.com:writer:user:|user:bo@example.com|",
        "Calendar title type email and role\nCalendar,Email,Role\nTEAM,bo@example.com,writer",
    ] {
        assert_only_bo_writes(&World::new(), sheet);
    }
}

#[test]
fn a_stray_quote_never_joins_two_rows() {
    let world = World::new();
    for (last_note, words) in [
        ("none", "never closed"),
        ("\"a, b\"", "never closed"),
        ("65\"", "other rows"),
    ] {
        let sheet = format!(
            "Calendar,Email,Note,Role\nTEAM,{ANA},\"new,reader\nTEAM,{BO},{last_note},owner\n"
        );
        import(&world, 1, &sheet).says(&["sheet.csv:2", words]);
    }
}

#[test]
fn marks_that_people_type_are_not_quotes() {
    let row = format!("TEAM,\"Li, Bo\" <{BO}>,writer,-\n");
    let plain = format!("TEAM,{BO},writer,-\n");
    for row in [row, plain] {
        let sheet = format!("Calendar,Email,Role,Note\n{}", row.repeat(2));
        assert_only_bo_writes(&World::new(), &sheet);
    }
}

#[test]
fn psgsuites_user_is_who_acted() {
    let world = World::new();
    let class = "Google.Apis.Calendar.v3.Data.AclRule";
    let export = format!(
        "#TYPE {class}\nUser,CalendarId,ETag,Id,Role,Scope\n{ANA},TEAM,1,user:{BO},writer,{class}+ScopeData\n"
    );
    assert_only_bo_writes(&world, &export.repeat(2));
    let chosen = format!("User,CalendarId,Id,Role\n{ANA},TEAM,user:{BO},writer\n");
    assert_only_bo_writes(&world, &chosen);
    import(&world, 0, &chosen.replace("TEAM", "primary"))
        .says(&["  ana@example.com:\n", BO_WRITES]);
    import(&world, 1, &export.replace(&format!("user:{BO}"), "")).says(&["names nobody"]);
    let no_ids = format!("#TYPE Selected.{class}\nUser,CalendarId,Role\n{ANA},TEAM,writer\n");
    import(&world, 1, &no_ids).says(&["the rules' ids"]);
}

#[test]
fn an_audit_imports_with_its_guards_unread_calendars_and_later_columns() {
    let world = World::new();
    world.calendar(TEAM, "bo=writer");
    let audit = world.run(1, &format!("audit {TEAM} {OTHER} --format csv {AS_ADMIN}"));
    assert_only_bo_writes(&world, &audit.out);
    let run = import(&world, 0, &audit.out);
    run.says(&["left out 1 calendar", OTHER]);
    assert!(!run.err.contains("until"), "{}", run.err);

    let later = format!(
        "name,id,title,data_owner,who,role,type,email\nx,'+1@example.com,'=1,{ANA},user:{BO},writer,room,{CY}\n"
    );
    import(&world, 0, &later).says(&["  +1@example.com:\n", BO_WRITES]);
}

#[test]
fn default_never_becomes_public_without_a_word() {
    let world = World::new();
    for header in ["Calendar,User,Role", "Calendar,Scope,Role"] {
        import(&world, 1, &format!("{header}\nTEAM,Default,reader")).says(&[":2", "Exchange"]);
    }
    import(&world, 0, "Calendar,Type,User,Role\nTEAM,Default,,reader")
        .says(&["public: reader", "the whole internet"]);
    let harmless = format!("Calendar,User,Role\nTEAM,Default,None\nTEAM,{BO},writer");
    assert_only_bo_writes(&world, &harmless);
}

#[test]
fn imported_yaml_is_quoted_indented_and_folded_for_other_readers() {
    let world = World::new();
    let long = "a".repeat(64);
    let longer = format!("{long}@{}example.com", "sub.".repeat(20));
    let mut sheet = "Calendar ID,Title,Email,Role\n".to_owned();
    for (number, title) in ["Off", "n", "1e3", "2031-01-01", "007"].iter().enumerate() {
        sheet += &format!("c_{number}{long}@group.calendar.google.com,{title},{BO},reader\n");
    }
    sheet += &format!("{longer},,user:x{},reader\n", &longer[1..]);
    let run = import(&world, 0, &sheet);
    run.says(&[
        "'off':",
        "'n':",
        "'1e3':",
        "'2031-01-01':",
        "'007':",
        "\n    - example.com",
    ]);
    for line in run.out.lines() {
        assert!(line.len() <= 80 || !line.trim().contains(' '), "{line}");
    }
    let read: serde_json::Value = serde_yaml::from_str(&run.out).unwrap();
    let who = format!("user:x{}", &longer[1..]);
    assert_eq!(read["calendars"][&longer]["acl"][&who], "reader");
    world.write("one.yaml", &run.out);
    world.run(0, "validate -p one.yaml");
}

#[test]
fn standard_tags_and_lawful_tabs_change_nothing() {
    let world = World::new();
    world.calendar(TEAM, "");
    for acl in [
        "\n      !!merge <<: !!map {bo@example.com: !!str writer}",
        " {bo@example.com: !!seq [{role: writer, until: !!timestamp 2099-01-01}]}",
        " {bo@example.com: {role: writer, reason: !!str null}}",
        "\n      bo@example.com:\twriter\t# why",
        "\n      bo@example.com:\n       \twriter",
        " {\n      \tbo@example.com:\twriter,\n      }",
        "\n      bo@example.com:\n        role: writer\n        reason: |\n          a\n          \tb",
    ] {
        world.write(
            "policies/main.yaml",
            format!("calendars:\n  {TEAM}:\n    acl:{acl}\n"),
        );
        assert_eq!(
            world.plan("").changes("who to"),
            ["user:bo writer"],
            "{acl}"
        );
    }
    world.write(
        "policies/main.yaml",
        "{\n\t\"teams\": {\n\t\t\"a\": []\n\t}\n}\n",
    );
    world.run(0, "validate");
}

#[test]
fn other_tags_tabs_and_fences_are_named() {
    let world = World::new();
    for (text, words) in [
        ("```yaml\nteams: {}\n```", ["main.yaml:1:1", "Markdown"]),
        ("teams:\n \ta: []", ["main.yaml:2:2", "tab"]),
        ("\tteams: {}", ["main.yaml:1:1", "tab"]),
        ("teams: !include {}", ["main.yaml:1:8", "`!include`"]),
        ("teams: {a: !env [x]}", ["main.yaml:1:12", "`!env`"]),
        (
            "teams: {a: !!binary eA==}",
            ["main.yaml:1:12", "`!!binary`"],
        ),
        ("teams: {!!merge a: []}", ["main.yaml:1:9", "`!!merge`"]),
        (
            "teams:\n  a: []\n\tb: []\n\tc: []",
            ["main.yaml:3:1", "main.yaml:4:1"],
        ),
        (
            "teams:\n  a: bo@example.com\n\tb: []",
            ["main.yaml:3:1", "tab"],
        ),
        ("teams:\n  a:\n  \tb: []", ["main.yaml:3:3", "tab"]),
    ] {
        world.write("policies/main.yaml", text);
        world.run(1, "validate").says(&words);
    }
}

#[test]
fn the_schema_and_validate_agree_on_letter_case() {
    let world = World::new();
    let (mut schemas, mut compiler) = (boon::Schemas::new(), boon::Compiler::new());
    let schema = world.run(0, "schema").json();
    compiler.add_resource("urn:calacl", schema).unwrap();
    let index = compiler.compile("urn:calacl", &mut schemas).unwrap();
    for (keys, is_valid) in [
        ("unlisted: KEEP", true),
        ("unlisted: Remove, notify: tRUE, subscribe: On_Grant", true),
        ("unlisted: keep, notify: Yes", false),
        ("unlisted: Kept", false),
        ("Unlisted: keep", false),
    ] {
        let text = format!("calendars: {{a: {{select: {{kind: Rooms}}, acl: {{}}, {keys}}}}}");
        world.write("policies/main.yaml", &text);
        world.run(i32::from(!is_valid), "validate");
        let value = serde_yaml::from_str(&text).unwrap();
        assert_eq!(schemas.validate(&value, index).is_ok(), is_valid, "{keys}");
    }
}
