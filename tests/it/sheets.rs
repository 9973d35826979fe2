//! `import` of workbooks, and what it says of all that it leaves out.

use std::io::Write;

use crate::adoption::AS_ADMIN;
use crate::support::*;

const XMLNS: &str = "http://schemas.openxmlformats.org";

/// Each tab is its attributes and its rows. A number is a date cell, and `TEAM` that calendar's id.
fn workbook(tabs: &[(&str, &[&str])]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    let mut add = |name: &str, xml: String| {
        zip.start_file(name, zip::write::SimpleFileOptions::default())
            .unwrap();
        zip.write_all(xml.as_bytes()).unwrap();
    };
    let kinds = format!("{XMLNS}/officeDocument/2006/relationships");
    let link = |id: usize, kind: &str, target: &str| {
        format!(r#"<Relationship Id="r{id}" Type="{kinds}/{kind}" Target="{target}"/>"#)
    };
    let (mut sheets, mut links) = (String::new(), String::new());
    for (tab, (attributes, rows)) in tabs.iter().enumerate() {
        let mut data = String::new();
        for (row, cells) in (1..).zip(*rows) {
            data += &format!(r#"<row r="{row}">"#);
            for (column, cell) in ('A'..).zip(cells.replace("TEAM", TEAM).split('|')) {
                data += &match cell.parse::<f64>() {
                    Ok(_) => format!(r#"<c r="{column}{row}" s="1"><v>{cell}</v></c>"#),
                    Err(_) => {
                        format!(r#"<c r="{column}{row}" t="inlineStr"><is><t>{cell}</t></is></c>"#)
                    }
                };
            }
            data += "</row>";
        }
        let file = format!("worksheets/{tab}.xml");
        add(
            &format!("xl/{file}"),
            format!("<worksheet><sheetData>{data}</sheetData></worksheet>"),
        );
        sheets += &format!(r#"<sheet {attributes} r:id="r{tab}"/>"#);
        links += &link(tab, "worksheet", &file);
    }
    let main = link(0, "officeDocument", "xl/workbook.xml");
    let styles = r#"<cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs>"#;
    add(
        "_rels/.rels",
        format!("<Relationships>{main}</Relationships>"),
    );
    add(
        "xl/_rels/workbook.xml.rels",
        format!("<Relationships>{links}</Relationships>"),
    );
    add(
        "xl/styles.xml",
        format!("<styleSheet>{styles}</styleSheet>"),
    );
    add(
        "xl/workbook.xml",
        format!(r#"<workbook xmlns:r="{kinds}"><sheets>{sheets}</sheets></workbook>"#),
    );
    zip.finish().unwrap().into_inner()
}

fn import(world: &World, code: i32, sheet: impl AsRef<[u8]>) -> Run {
    world.write("sheet", sheet);
    world.run(code, &format!("import --from sheet {AS_ADMIN}"))
}

#[test]
fn a_workbook_is_read_by_its_one_visible_tab_of_shares() {
    let world = World::new();
    let shares: &[&str] = &[
        "Who sees what",
        "",
        "|Calendar ID|Title|Email|Role|Until",
        "|TEAM|The \"A\",\nteam|ana@example.com|Make changes to events and manage sharing",
        "|TEAM||bo@example.com|writer|43861.75",
    ];
    let old: &[&str] = &["Calendar|Email|Role", "TEAM|cy@example.com|owner"];
    let notes = (r#"name="Notes""#, &["Ask Ana"][..]);
    let book = workbook(&[
        notes,
        (r#"name="Now""#, shares),
        (r#"name="Old" state="hidden""#, old),
    ]);
    let run = import(&world, 0, &book);
    run.says(&[
        "  the-a-team:\n",
        "row 5, bo@example.com",
        "ended on 2020-01-31",
    ]);
    assert!(
        run.out
            .ends_with("acl:\n      user:ana@example.com: owner\n")
    );

    let both = workbook(&[(r#"name="Now""#, shares), (r#"name="Old""#, old)]);
    import(&world, 1, both).says(&["several tabs", "`Now`", "`Old`"]);
    import(&world, 1, &book[..book.len() / 2]).says(&["cannot be read as a workbook", "CSV"]);
    let bad = [shares, &["", "|TEAM||cy@example.com|boss"]].concat();
    import(&world, 1, workbook(&[(r#"name="Now""#, &bad)])).says(&["sheet:7", "boss"]);
}

#[test]
fn rows_and_columns_that_are_left_out_are_named() {
    let world = World::new();
    let header = "Calendar,Email,Role,Status,Expires on,Cost centre,Empty\n";
    let rows = format!(
        "{header}{TEAM},{ANA},reader,Added,01/02/2099,7,\n{TEAM},{BO},,Removed,,7,\n{TEAM},{CY},writer,Added,01/02/2020,7,\n"
    );
    let run = import(&world, 0, &rows);
    assert!(
        run.out
            .ends_with("acl:\n      user:ana@example.com: reader\n")
    );
    run.says(&[
        "row 3, bo@",
        "row 4, cy@",
        "`Expires on` was not imported",
        "did not use 1 column: `Cost centre`",
        "found no title",
    ]);
    for (row, words) in [
        ("reader,Removed,", "contradicts line 2"),
        ("reader,,43861", "YYYY-MM-DD"),
    ] {
        import(&world, 1, format!("{rows}{TEAM},{ANA},{row},,\n")).says(&["sheet:5", words]);
    }
    import(&world, 1, "Shares\nCalendar,Email,Stufe\n").says(&["sheet:2", "a column for the role"]);
}

#[test]
fn equal_titles_are_told_apart_by_data_owner_and_then_by_hash() {
    let world = World::new();
    world.edit(|tenant| {
        for (number, owner) in [ANA, BO, BO, CY].into_iter().enumerate() {
            tenant.shared(
                &format!("c_{number}@group.calendar.google.com"),
                "Rota\n2",
                owner,
                "",
            );
        }
        tenant.users.get_mut(CY).unwrap().suspended = true;
    });
    let run = world.run(0, "import --select shared --out policies");
    run.says(&["were not found", CY]);
    let written = world.read("policies/shared.yaml");
    assert!(
        written.contains("  # \"Rota 2\" data owner ana@example.com\n  rota-2--ana:\n"),
        "{written}"
    );
    assert_eq!(written.matches("  rota-2--").count(), 3);
    assert!(!written.contains("--bo:"));
    world.assert_converged("");
}

#[test]
fn a_rule_that_a_guardrail_refuses_is_left_out_and_the_policy_stays_valid() {
    let world = World::new();
    let rules = "bo=writer default=reader user:zed@partner.test=reader";
    world.edit(|tenant| tenant.shared(TEAM, "Team", ANA, rules));
    world.root(
        "",
        "guardrails:\n  closed: {who: [public], max_role: none, calendars: [\"tea*\"]}\n  \
         why: {who: [\"*@partner.test\"], require: [reason]}",
    );
    let run = world.run(0, &format!("import {TEAM} --out policies"));
    run.says(&[
        "left out public as reader",
        "`closed`",
        "left out user:zed@partner.test",
        "`why`",
    ]);
    assert!(world.writes().is_empty());
    world.apply(0, "");
    assert_eq!(
        world.acl(TEAM),
        acl("ana=owner bo=writer user:zed@partner.test=reader")
    );
}
