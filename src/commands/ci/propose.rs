//! `ci reconcile --propose`: one pull request that writes hand edits into the policy.

use std::sync::Arc;

use anyhow::{Context, Result};

use super::posts::{marker_in, with_marker};
use super::reconcile::BranchJob;
use super::repository::Repository;
use super::review::Review;
use super::story::Story;
use crate::commands::ci::forge::{Forge, Item, Pull, PullState};
use crate::commands::render;
use crate::core::edit::{self, Adoption, OnRefusal};
use crate::core::ledger::Ledger;
use crate::core::model::{Recall, Role, Target, Unlisted};
use crate::core::observed::{Depth, Observed, Scope};
use crate::core::policy::DatedPolicy;
use crate::engine;
use crate::engine::ledger::Keeper;
use crate::engine::observe::observe;
use crate::google::Reader;
use crate::support::sha256;

const BRANCH: &str = "calacl/adopt";
const MARKER: &str = "proposal";
const TITLE: &str = "Adopt what was shared by hand";
const DESCRIPTION: &str = "People have changed the sharing of calendars that have `unlisted: report`. \
This writes their changes into the policy, as `calacl adopt --risky` and `calacl tidy` would. The comment below shows the risky ones.

- **To accept**, merge it. Merged untouched, it changes no calendar.
- **To refuse a share**, commit to this branch, for example with `calacl revoke`. calacl then leaves the branch alone, and applies what you change like any other pull request.
- **To start the checks**, which a bot's pull request does not, close it and open it again. On GitLab, run its pipeline.

If it is closed, it is not opened again with the same content.
";
const WITHDRAWN: &str = "calacl has closed this, since no hand edit is left to adopt.\n";

/// An edit of the policy, ready to be committed.
struct Draft {
    before: Arc<DatedPolicy>,
    after: Arc<DatedPolicy>,
    /// Of the lines that it adds and removes, wherever they stand.
    digest: String,
    /// Of the files as it leaves them.
    content: String,
}

async fn draft(
    reader: &Reader,
    policy: &Arc<DatedPolicy>,
    keeper: &mut Keeper,
) -> Result<Option<Draft>> {
    let observed = observe(
        reader,
        policy.clone(),
        keeper.inform(Scope {
            depth: Depth::Edit,
            ..Scope::default()
        }),
    )
    .await?;
    observed.refuse_doubts()?;
    let dated = &observed.dated;
    // The plan before this one has warned if the log cannot be read.
    let plans = engine::decide_with_authors(reader, &observed)
        .await?
        .calendars;
    let adoption = Adoption {
        takes_risky: true,
        only_reporting: true,
        ..Adoption::default()
    };
    let mut proposal = edit::adopt(&observed, &plans, &adoption);
    let reporting = observed
        .all_targets()
        .filter(|target| target.desired.unlisted == Unlisted::Report);
    proposal.absorb(
        edit::tidy(&observed, &plans),
        reporting.filter_map(|target| dated.policy.own_entry(target)),
    );
    let after = edit::prove(dated, &mut proposal, Some(&observed), OnRefusal::LeaveIt)?;
    note_proposed(keeper.edit(), &observed, after.as_deref());
    let Some(after) = after else {
        return Ok(None);
    };
    let changed = dated.sources.changed_in(&after.sources);
    let content: Vec<u8> = changed
        .iter()
        .flat_map(|(_, file)| file.bytes())
        .copied()
        .collect();
    Ok(Some(Draft {
        digest: sha256(render::edit::changed_lines(&dated.sources, &after.sources).as_bytes()),
        content: sha256(&content),
        before: dated.clone(),
        after,
    }))
}

/// So that merging it writes nothing, even if those shares change again before then.
fn note_proposed(ledger: &mut Ledger, observed: &Observed, after: Option<&DatedPolicy>) {
    let targets = after
        .map(|after| observed.targets_under(after))
        .unwrap_or_default();
    for (old, _) in observed.live() {
        let role_in = |target: &Target, identity| {
            target
                .desired
                .grants
                .get(identity)
                .map_or(Role::None, |grant| grant.role)
        };
        ledger.edit(&old.calendar.id, |record| {
            record.proposed.clear();
            let Some(new) = targets.get(&old.calendar.id) else {
                return;
            };
            for (identity, _) in old.desired.grants.iter().chain(new.desired.grants.iter()) {
                if role_in(old, identity) != role_in(new, identity) {
                    record
                        .proposed
                        .insert(identity.clone(), role_in(new, identity));
                }
            }
        });
    }
}

/// Otherwise a later pull request for the same line would pass for it, and change nothing.
pub async fn forget_a_closed_proposal(
    forge: &impl Forge,
    repository: &Repository<'_>,
    keeper: &mut Keeper,
) {
    let records = keeper.ledger.calendars.iter();
    let proposing = records.filter(|(_, record)| !record.proposed.is_empty());
    let ids = Vec::from_iter(proposing.map(|(id, _)| id.clone()));
    if ids.is_empty() {
        return;
    }
    // A forge that does not answer must not delay a removal.
    let pulls = forge
        .pulls_from(&repository.own(BRANCH))
        .await
        .unwrap_or_default();
    let latest = pulls.iter().max_by_key(|pull| pull.number);
    if latest.is_some_and(|pull| pull.state == PullState::Closed) {
        for id in ids {
            keeper.edit().edit(&id, |record| record.proposed.clear());
        }
    }
}

fn words(pull: &Pull) -> Vec<&str> {
    marker_in(&pull.body, MARKER).unwrap_or_default()
}

pub async fn propose<F: Forge>(
    forge: &F,
    repository: &Repository<'_>,
    reader: &Reader,
    job: &mut BranchJob<'_, F>,
    story: &mut Story,
) -> Result<()> {
    let BranchJob {
        tip,
        policy,
        keeper,
        ..
    } = job;
    if keeper.ledger.commit.is_none() {
        story.say("No hand edit is proposed until there is a ledger, since an unapplied line would pass for one.");
        return Ok(());
    }
    keeper.recall = Recall {
        exists: true,
        ..Recall::default()
    };
    let name = &repository.own(BRANCH);
    let pulls = forge.pulls_from(name).await?;
    let open = pulls.iter().find(|pull| pull.state == PullState::Open);
    let branch = repository.remote.fetch_branch_if_any(name)?;
    let was_merged = |head: &&String| {
        pulls
            .iter()
            .any(|pull| pull.state == PullState::Merged && pull.head == **head)
    };
    let mut is_someones = open.is_some_and(|pull| !pull.is_the_bots);
    if let Some(head) = branch.as_ref().filter(|head| !was_merged(head)) {
        is_someones |= repository.has_others_commits(tip, head, &forge.job().committer.1)?;
    }
    if is_someones {
        story.say(&format!("Someone has committed to `{name}`, so it is left alone. Merge or delete it to get new proposals."));
        return Ok(());
    }
    let draft = draft(reader, policy, keeper).await?;
    keeper.title = format!("Note what is proposed for {}", repository.policy);
    keeper.save().await?;
    let Some(draft) = draft else {
        if let Some(pull) = open {
            // Without its digest, so that it is not taken for a proposal that somebody refused.
            let body = with_marker(WITHDRAWN, MARKER, &[]);
            forge.rewrite(Item::Pull(pull.number), &body).await?;
            forge.close(Item::Pull(pull.number)).await?;
            story.say("No hand edit is left to adopt, so the proposal is closed.");
        }
        return Ok(());
    };
    let is_refusal = |pull: &Pull| {
        pull.is_the_bots
            && pull.state == PullState::Closed
            && words(pull).first() == Some(&&*draft.digest)
    };
    if open.is_none() && pulls.iter().any(is_refusal) {
        story.say("A proposal to adopt these same hand edits was closed, so none is opened.");
        return Ok(());
    }
    // A push would dismiss the approvals of what is the same.
    let is_current =
        branch.is_some() && open.is_some_and(|pull| words(pull).get(1) == Some(&&*draft.content));
    if !is_current {
        let changed = draft.before.sources.changed_in(&draft.after.sources);
        let mut files = Vec::new();
        for (_, file) in changed {
            files.push((
                file.path
                    .split_once(':')
                    .context("the policy is not from a commit")?
                    .1,
                file.bytes(),
            ));
        }
        let commit = repository.remote.git.commit_files(
            Some(tip),
            &repository.remote.committer,
            TITLE,
            &files,
        )?;
        repository.remote.push(&commit, name, branch.as_deref())?;
    }
    let body = with_marker(DESCRIPTION, MARKER, &[draft.digest, draft.content]);
    let number = match open {
        Some(pull) => {
            forge.rewrite(Item::Pull(pull.number), &body).await?;
            pull.number
        }
        None => forge.add_pull(name, TITLE, &body).await?,
    };
    story.say(&format!(
        "Pull request {number} proposes to adopt the hand edits."
    ));

    // Its keys must be those that the merged files give, without the Directory's aliases.
    let mut review = Review::between(
        repository,
        Some(policy.clone()),
        draft.after.with_facts(Arc::default())?,
    );
    let mut comment = Story::default();
    comment
        .say("These hand edits are live already, so merging this untouched changes no calendar.");
    review.plan(reader, keeper, &mut comment).await?;
    review.comment(forge, number, &comment).await
}
