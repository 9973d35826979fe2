//! What `docs/architecture.md` says of imports is true of the code.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use crate::support::project;

/// A module's path within the crate, like `["plan", "diff"]`.
type Module = Vec<String>;

/// Each module's code, without its comments and tests.
fn modules() -> BTreeMap<Module, String> {
    fn walk(folder: &Path, parent: &Module, found: &mut BTreeMap<Module, String>) {
        for path in fs::read_dir(folder)
            .unwrap()
            .map(|entry| entry.unwrap().path())
        {
            let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
            if ["tests", "testing", "main"].contains(&name.as_str()) {
                continue;
            }
            let mut module = parent.clone();
            if name != "mod" && name != "lib" {
                module.push(name);
            }
            if path.is_dir() {
                walk(&path, &module, found);
            } else if path.extension().unwrap() == "rs" {
                let text = fs::read_to_string(&path).unwrap();
                let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
                let lines = code.lines().filter(|line| !line.trim().starts_with("//"));
                found.insert(module, lines.collect::<Vec<_>>().join("\n"));
            }
        }
    }
    let mut found = BTreeMap::new();
    walk(&project("src"), &Vec::new(), &mut found);
    found
}

/// The paths in the statements that start with `keyword`, with their braces multiplied out.
fn paths(code: &str, keyword: &str) -> Vec<Module> {
    let mut paths = Vec::new();
    for statement in code.split(&format!("\n{keyword} ")).skip(1) {
        let mut prefixes: Vec<Module> = vec![Vec::new()];
        for piece in statement
            .split_once(';')
            .unwrap()
            .0
            .split_inclusive(['{', '}', ','])
        {
            let words = piece
                .trim_end_matches(['{', '}', ','])
                .split("::")
                .map(str::trim);
            let mut path = prefixes.last().unwrap().clone();
            let length = path.len();
            path.extend(words.filter(|word| !word.is_empty()).map(str::to_owned));
            if piece.ends_with('{') {
                prefixes.push(path);
                continue;
            }
            if path.len() > length {
                paths.push(path);
            }
            if piece.ends_with('}') {
                prefixes.pop();
            }
        }
    }
    paths
}

/// The module that defines what `path` names, as seen from `from`. `None` for another crate.
fn home(all: &BTreeMap<Module, String>, from: &Module, path: &[String]) -> Option<Module> {
    let mut module = from.clone();
    for (index, word) in path.iter().enumerate() {
        let child = [module.clone(), vec![word.clone()]].concat();
        if word == "crate" {
            module.clear();
        } else if word == "super" {
            module.pop();
        } else if all.contains_key(&child) {
            module = child;
        } else if index == 0 {
            return None;
        } else {
            let exports = paths(&all[&module], "pub use");
            let export = exports.iter().find(|export| export.last() == Some(word));
            return export.map_or(Some(module.clone()), |export| home(all, &module, export));
        }
    }
    Some(module)
}

fn imports() -> BTreeMap<Module, BTreeSet<Module>> {
    let all = modules();
    let mut imports = BTreeMap::new();
    for (module, code) in &all {
        let homes = paths(code, "use")
            .into_iter()
            .filter_map(|path| home(&all, module, &path));
        imports.insert(
            module.clone(),
            homes.filter(|home| home != module).collect(),
        );
    }
    imports
}

#[test]
fn no_imports_run_in_a_circle() {
    let mut left = imports();
    assert!(left.values().flatten().count() > 500);
    while let Some(leaf) = left
        .keys()
        .find(|m| left[*m].iter().all(|to| !left.contains_key(to)))
    {
        left.remove(&leaf.clone());
    }
    while let Some(root) = left
        .keys()
        .find(|m| left.values().all(|to| !to.contains(*m)))
    {
        left.remove(&root.clone());
    }
    assert_eq!(Vec::from_iter(left.keys()), Vec::<&Module>::new());
}

#[test]
fn each_part_uses_only_those_above_it_in_the_table() {
    let page = fs::read_to_string(project("docs/architecture.md")).unwrap();
    let table = page
        .split_once("| in `src/` |")
        .unwrap()
        .1
        .split_once("\n\n")
        .unwrap()
        .0;
    let parts = table
        .lines()
        .skip(2)
        .map(|row| row.split('`').nth(1).unwrap());
    let parts = Vec::from_iter(
        parts.map(|part| Vec::from_iter(part.trim_end_matches(".rs").split_terminator('/'))),
    );
    // A module belongs to the longest part that it is in.
    let rank = |module: &Module| {
        let holds = |part: &&Vec<&str>| {
            part.len() <= module.len() && part.iter().zip(module).all(|(a, b)| a == b)
        };
        let home = parts.iter().filter(holds).max_by_key(|part| part.len());
        home.and_then(|home| parts.iter().position(|part| part == home))
    };
    for (module, used) in imports()
        .into_iter()
        .filter(|(module, _)| !module.is_empty())
    {
        for other in used {
            assert!(rank(&other) <= rank(&module), "{module:?} uses {other:?}");
        }
    }
}

#[test]
fn the_pure_parts_read_no_clock_call_nothing_and_know_no_flags() {
    for (module, code) in modules() {
        if module.first().is_some_and(|part| part == "core") {
            for word in ["::now", "std::fs", "std::env", "async ", "tokio", "clap"] {
                assert!(!code.contains(word), "{module:?} has {word}");
            }
        }
    }
}
