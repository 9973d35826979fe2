//! Gets each call its token, and explains what to set up when Google does not accept it.

use std::collections::BTreeSet;
use std::sync::Mutex;

use super::call::Call;
use super::error::{ApiError, Fault};
use crate::core::model::{Actor, Address};
use crate::google::auth::{
    AuthError, Breadth, Credential, OAuthScope, Token, Tokens, missing_project,
};
use crate::support::http::Refusal;
use crate::support::lock;
use crate::support::problem::Problem;

pub struct Authorizer {
    tokens: Tokens,
    breadth: Breadth,
    quota_project: Option<String>,
    /// Every scope that this run may ask for, so that one message can list them all.
    expected_scopes: Mutex<BTreeSet<OAuthScope>>,
    /// Those of them that it cannot do without, which share a token.
    needed_scopes: Mutex<BTreeSet<OAuthScope>>,
}

impl Authorizer {
    pub fn new(tokens: Tokens, breadth: Breadth) -> Self {
        Self {
            quota_project: tokens.credential().quota_project(),
            tokens,
            breadth,
            expected_scopes: Mutex::default(),
            needed_scopes: Mutex::default(),
        }
    }

    pub fn credential(&self) -> &Credential {
        self.tokens.credential()
    }

    pub fn expect_scopes(&self, scopes: impl IntoIterator<Item = OAuthScope>) {
        lock(&self.expected_scopes).extend(scopes);
    }

    pub fn need_scopes(&self, scopes: impl IntoIterator<Item = OAuthScope>) {
        for scope in scopes {
            self.expect_scopes([scope]);
            if !scope.is_asked_alone() {
                lock(&self.needed_scopes).insert(scope);
            }
        }
    }

    /// Only the admin is asked about the Directory.
    fn needed_of(&self, person: &Address) -> BTreeSet<&'static str> {
        let is_admin = self.tokens.is_admin(person);
        let needed = lock(&self.needed_scopes);
        let theirs = needed.iter().filter(|scope| is_admin || !scope.is_admin());
        theirs.map(|scope| scope.url(self.breadth)).collect()
    }

    pub fn expect_admin(&self, admin: &Actor) {
        if let Some(admin) = admin {
            self.tokens.expect_admin(admin);
        }
    }

    pub fn quota_project(&self) -> Option<&str> {
        self.quota_project.as_deref()
    }

    /// Whom a token is asked for. A credential that cannot delegate only ever acts as itself.
    fn subject<'a>(&self, actor: &'a Actor) -> Option<&'a Address> {
        if self.credential().can_delegate() {
            actor.as_ref()
        } else {
            None
        }
    }

    /// A token other than `refused`, which Google has just turned down.
    pub async fn token(
        &self,
        actor: &Actor,
        scope: OAuthScope,
        refused: Option<&Token>,
    ) -> Result<Token, ApiError> {
        let subject = self.subject(actor);
        let needed = subject
            .map(|person| self.needed_of(person))
            .unwrap_or_default();
        let token = self
            .tokens
            .get(subject, scope.url(self.breadth), &needed, refused);
        token.await.map_err(|error| self.explain(error, scope))
    }

    /// A token for `scope` and no other.
    pub async fn token_alone(&self, actor: &Actor, scope: OAuthScope) -> Result<Token, ApiError> {
        let no_others = BTreeSet::new();
        let token = self.tokens.get(
            self.subject(actor),
            scope.url(self.breadth),
            &no_others,
            None,
        );
        token.await.map_err(|error| self.explain(error, scope))
    }

    fn explain(&self, error: AuthError, scope: OAuthScope) -> ApiError {
        match error {
            AuthError::Passing {
                message,
                retry_after,
            } => ApiError::retryable(Problem::new(message), retry_after),
            AuthError::Refused { refusal, problem } => match problem {
                Some(problem) => ApiError::new(Fault::Setup, *problem),
                None => self.not_delegated(&refusal.to_string(), scope),
            },
            AuthError::BadSubject(why) => ApiError::new(Fault::BadSubject, Problem::new(why)),
            AuthError::Setup(problem) => ApiError::new(Fault::Setup, problem),
        }
    }

    /// Sorts a refusal that waiting would not cure.
    pub fn classify(&self, refusal: Refusal, call: &Call) -> ApiError {
        if refusal.is_disabled_api() {
            return self.disabled_api(&refusal, call);
        }
        if is_missing_scope(&refusal) {
            let words = refusal.to_string();
            let is_service_account =
                self.subject(call.actor).is_some() || self.credential().account().is_some();
            if is_service_account {
                return self.not_delegated(&words, call.scope);
            }
            return self.lacks_scope(&words, call.scope);
        }
        ApiError::refused(refusal)
    }

    /// A second token was refused too.
    pub fn unauthorised(&self, refusal: Refusal) -> ApiError {
        // Under delegation this may be about one user, so the rest of the run goes on.
        if self.credential().can_delegate() {
            return ApiError::refused(refusal);
        }
        let credential = self.credential().describe();
        let problem = Problem::new(format!("Google does not accept {credential}: {refusal}"))
            .hint("it may have expired; get a new one");
        ApiError::new(Fault::Setup, problem)
    }

    fn disabled_api(&self, refusal: &Refusal, call: &Call) -> ApiError {
        let title = call.api().title;
        let service = call.api().service;
        let needs_project =
            self.credential().is_personal() || refusal.message.contains("quota project");
        let project = match &self.quota_project {
            Some(project) => format!("the quota project {project}"),
            None if needs_project => {
                return ApiError::new(Fault::Setup, missing_project(refusal, service));
            }
            None => "the credential's project".into(),
        };
        let problem = Problem::new(format!(
            "the {title} API is not enabled; Google says: {refusal}"
        ))
        .hint(format!(
            "in {project}, run `gcloud services enable {service}`"
        ));
        ApiError::new(Fault::Setup, problem)
    }

    fn not_delegated(&self, words: &str, scope: OAuthScope) -> ApiError {
        let client = self.tokens.client();
        let scopes = self.scope_list(scope);
        let problem = Problem::new(format!(
            "domain-wide delegation does not cover this run; Google says: {words}"
        ))
        .hint(format!(
            "in the Admin console (Security, API controls, Domain-wide delegation), give {client} \
             these scopes: {scopes}"
        ))
        .hint("a change there can take some minutes to work; `calacl doctor` tries each scope");
        ApiError::new(Fault::NotDelegated, problem)
    }

    fn lacks_scope(&self, words: &str, scope: OAuthScope) -> ApiError {
        let scopes = self.scope_list(scope);
        let problem = Problem::new(format!(
            "the credential lacks a scope; Google says: {words}"
        ))
        .hint(format!("get one that has these scopes: {scopes}"));
        ApiError::new(Fault::NotDelegated, problem)
    }

    /// The scope that was `missing`, and every other that this run may need.
    fn scope_list(&self, missing: OAuthScope) -> String {
        let mut scopes = lock(&self.expected_scopes).clone();
        scopes.insert(missing);
        OAuthScope::list(scopes, self.breadth)
    }
}

fn is_missing_scope(refusal: &Refusal) -> bool {
    matches!(
        refusal.reason.as_str(),
        "insufficientPermissions" | "ACCESS_TOKEN_SCOPE_INSUFFICIENT"
    )
}
