//! Finds a policy's files in a commit, by the same rules as on disk. Nothing is checked out.

use std::collections::{HashMap, HashSet, VecDeque};
use std::fs;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::find::{inside_another, is_yaml, link_out, name_within, take_room};
use crate::core::policy::{MAX_BYTES, ROOT_FILE, SourceFile, Sources};
use crate::support::files::folder_of;
use crate::support::git::{Git, Item, ItemKind};

/// As many as Linux follows.
const MAX_LINKS: usize = 40;
const MAX_LINK_BYTES: u64 = 4096;

/// The files of the policy at `path` in that commit; `None` if it has none.
pub fn sources(path: &Path, revision: &str) -> Result<Option<Sources>> {
    let Ok(real) = fs::canonicalize(path) else {
        return from_repository_of(path, revision);
    };
    // The link may have led elsewhere in that commit. One that is not committed leads as it does now.
    if path.is_symlink()
        && Git::new(folder_of(path)).commit(revision).is_ok()
        && let Some(sources) = from_repository_of(path, revision)?
    {
        return Ok(Some(sources));
    }
    from_repository_of(&real, revision)
}

fn from_repository_of(path: &Path, revision: &str) -> Result<Option<Sources>> {
    let path = std::path::absolute(path)?;
    let mut folders = path.ancestors();
    let folder = folders
        .find(|each| each.is_dir() && !each.is_symlink())
        .context("its folder does not exist")?;
    let git = Git::new(folder);
    let mut commit = Commit {
        id: git.commit(revision)?,
        revision,
        work_tree: git.text(&["rev-parse", "--show-toplevel"])?.into(),
        listings: HashMap::new(),
        git,
    };
    let prefix = commit.git.text(&["rev-parse", "--show-prefix"])?;
    commit.policy(&Path::new(&prefix).join(path.strip_prefix(folder)?))
}

/// Where a path leads, once every link in it is followed.
enum Place {
    At(PathBuf, Item),
    Missing,
    /// Out of the repository.
    Outside,
}

/// Its paths start at the top of the repository.
struct Commit<'a> {
    git: Git,
    id: String,
    revision: &'a str,
    work_tree: PathBuf,
    listings: HashMap<String, Vec<Item>>,
}

impl Commit<'_> {
    fn shown(&self, path: &Path) -> String {
        format!("{}:{}", self.revision, name_within(path, Path::new("")))
    }

    fn children(&mut self, folder: &Item) -> Result<&[Item]> {
        if !self.listings.contains_key(&folder.id) {
            let mut items = self.git.list(&folder.id)?;
            items.sort_by(|a, b| a.name.cmp(&b.name));
            self.listings.insert(folder.id.clone(), items);
        }
        Ok(&self.listings[&folder.id])
    }

    fn follow(&mut self, path: &Path) -> Result<Place> {
        let top = Item {
            name: String::new(),
            kind: ItemKind::Folder,
            id: self.id.clone(),
            size: 0,
        };
        let mut trail: Vec<Item> = Vec::new();
        let mut rest = path.to_owned();
        let mut links = 0;
        loop {
            let here = trail.last().unwrap_or(&top).clone();
            if here.kind == ItemKind::Submodule {
                bail!("{} is in a submodule", self.shown(path));
            }
            let mut parts = rest.components();
            let Some(part) = parts.next() else {
                let real = trail.iter().map(|item| &item.name).collect();
                return Ok(Place::At(real, here));
            };
            let mut next = parts.as_path().to_owned();
            match part {
                _ if here.kind != ItemKind::Folder => return Ok(Place::Missing),
                Component::CurDir => {}
                Component::ParentDir if !trail.is_empty() => drop(trail.pop()),
                Component::Normal(name) => {
                    let mut children = self.children(&here)?.iter();
                    let Some(child) = children.find(|each| *each.name == *name).cloned() else {
                        return Ok(Place::Missing);
                    };
                    if child.kind == ItemKind::Link {
                        links += 1;
                        if links > MAX_LINKS || child.size > MAX_LINK_BYTES {
                            return Ok(Place::Missing);
                        }
                        let target = self.git.read(&[&child])?.concat();
                        next = Path::new(&*String::from_utf8_lossy(&target)).join(next);
                    } else {
                        trail.push(child);
                    }
                }
                _ => return Ok(Place::Outside),
            }
            rest = next;
        }
    }

    fn policy(&mut self, path: &Path) -> Result<Option<Sources>> {
        let Place::At(real, item) = self.follow(path)? else {
            return Ok(None);
        };
        let is_folder = item.kind == ItemKind::Folder;
        let (folder, found) = if is_folder {
            (path, self.walk(path, &real)?)
        } else {
            (path.parent().unwrap_or(path), vec![(path.into(), item)])
        };
        if found.is_empty() {
            return Ok(None);
        }
        for above in real.ancestors().skip(1) {
            if let Place::At(root, _) = self.follow(&above.join(ROOT_FILE))?
                && root != real
            {
                bail!(inside_another(&self.shown(path), &self.shown(&root)));
            }
        }
        let mut room = MAX_BYTES;
        for (path, item) in &found {
            take_room(&mut room, item.size, &self.shown(path))?;
        }
        let items = Vec::from_iter(found.iter().map(|(_, item)| item));
        let mut files = Vec::new();
        for ((path, _), bytes) in found.iter().zip(self.git.read(&items)?) {
            let mut file = SourceFile::new(&name_within(path, folder), self.shown(path), bytes);
            file.is_root |= !is_folder;
            files.push(file);
        }
        Ok(Some(Sources::new(files)))
    }

    fn walk(&mut self, folder: &Path, real_folder: &Path) -> Result<Vec<(PathBuf, Item)>> {
        let mut files = Vec::new();
        let mut seen = HashSet::new();
        // Links wait at the back, so a file that is reachable twice goes by its real name.
        let mut waiting = VecDeque::from([folder.to_owned()]);
        while let Some(path) = waiting.pop_front() {
            let place = self.follow(&path)?;
            let is_folder = match &place {
                Place::At(_, item) => item.kind == ItemKind::Folder,
                Place::Outside => self.work_tree.join(&path).is_dir(),
                Place::Missing => false,
            };
            if !is_folder && !is_yaml(&path) {
                continue;
            }
            let (real, item) = match place {
                Place::At(real, item) if real.starts_with(real_folder) => (real, item),
                Place::At(..) | Place::Outside => bail!(link_out(&self.shown(&path))),
                Place::Missing => bail!("{} is a link that leads nowhere", self.shown(&path)),
            };
            if !seen.insert(real) && path != folder.join(ROOT_FILE) {
                continue;
            }
            if !is_folder {
                files.push((path, item));
                continue;
            }
            for child in self.children(&item)? {
                match child.kind {
                    _ if child.name.starts_with('.') => {}
                    ItemKind::Link => waiting.push_back(path.join(&child.name)),
                    _ => waiting.push_front(path.join(&child.name)),
                }
            }
        }
        Ok(files)
    }
}
