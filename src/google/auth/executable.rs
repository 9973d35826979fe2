//! A subject token that a program prints.

use std::path::Path;
use std::process::{Output, Stdio};
use std::time::Duration;

use secrecy::SecretString;
use serde::Deserialize;
use serde_json::Value;
use tokio::process::Command;

use super::error::AuthError;
use super::settings::required_text;
use crate::core::model::Address;
use crate::support::files::{SUBJECT_TOKEN, read_text};
use crate::support::text::{plain, seconds, shorten};
use crate::support::variable;

const ALLOW_EXECUTABLES: &str = "GOOGLE_EXTERNAL_ACCOUNT_ALLOW_EXECUTABLES";
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);
const SUBJECT: &str = "the program in `credential_source.executable`";
const RUN_BY_HAND: &str =
    "run it by hand: its output may hold a secret, so calacl does not show it";

pub struct Executable {
    program: String,
    arguments: Vec<String>,
    timeout: Duration,
    /// Where the program keeps its last response. calacl only reads it.
    output_file: Option<String>,
    /// What it is told of the credential, in variables that start `GOOGLE_EXTERNAL_ACCOUNT_`.
    variables: [(&'static str, Option<String>); 5],
}

/// What the program prints, and keeps in its output file.
#[derive(Deserialize)]
struct Response {
    version: u32,
    success: bool,
    token_type: Option<String>,
    id_token: Option<String>,
    saml_response: Option<String>,
    /// Seconds since 1970.
    expiration_time: Option<i64>,
    code: Option<String>,
}

impl Executable {
    /// `json` is the whole credential, and `account` the service account that it goes on to act as.
    pub fn parse(json: &Value, account: Option<&Address>) -> Result<Self, String> {
        let text = |value: &Value| value.as_str().map(str::to_owned);
        let settings = &json["credential_source"]["executable"];
        let mut command = required_text(settings, "command")?;
        if cfg!(windows) {
            // There a backslash is part of a path, and escapes nothing.
            command = command.replace('\\', "\\\\");
        }
        // No shell is involved, so quotes group words and nothing is expanded.
        let words = shlex::split(&command).ok_or("`command` has a quote that is not closed")?;
        let (program, arguments) = words.split_first().ok_or("`command` is empty")?;
        let timeout = settings["timeout_millis"].as_u64();
        Ok(Self {
            program: program.clone(),
            arguments: arguments.to_vec(),
            timeout: timeout.map_or(DEFAULT_TIMEOUT, Duration::from_millis),
            output_file: text(&settings["output_file"]),
            variables: [
                ("AUDIENCE", text(&json["audience"])),
                ("TOKEN_TYPE", text(&json["subject_token_type"])),
                ("INTERACTIVE", Some("0".into())),
                ("IMPERSONATED_EMAIL", account.map(Address::to_string)),
                ("OUTPUT_FILE", text(&settings["output_file"])),
            ],
        })
    }

    pub async fn subject_token(&self) -> Result<SecretString, AuthError> {
        if let Some(token) = self.cached_token() {
            return Ok(token);
        }
        let output = self.run().await?;
        // The parser's own error is dropped: it can quote the token.
        let response = serde_json::from_slice::<Response>(&output.stdout).ok();
        if let Some(response) = &response
            && !response.success
        {
            return Err(response.failure());
        }
        // It did not say why, and the cause may be as brief as a lost connection.
        if !output.status.success() {
            let why = format!("{SUBJECT} failed ({})", output.status);
            return Err(AuthError::passing(why, None));
        }
        match response {
            Some(response) => response.into_token(),
            None => Err(invalid("printed something other than the expected JSON")),
        }
    }

    /// Anything wrong with the output file just means that the program runs, and replaces it.
    fn cached_token(&self) -> Option<SecretString> {
        let text = read_text(Path::new(self.output_file.as_ref()?), &SUBJECT_TOKEN).ok()?;
        let response: Response = serde_json::from_str(&text).ok()?;
        // With no end, a stale token would be used for ever.
        if !response.success || response.expiration_time.is_none() {
            return None;
        }
        response.into_token().ok()
    }

    async fn run(&self) -> Result<Output, AuthError> {
        // A credentials file alone must never be enough to run a program.
        if variable(ALLOW_EXECUTABLES).as_deref() != Some("1") {
            return Err(AuthError::setup(
                "the credentials file names a program to run, which is not allowed by default",
                format!("if you trust the file, set {ALLOW_EXECUTABLES}=1"),
            ));
        }
        match tokio::time::timeout(self.timeout, self.command().output()).await {
            Ok(Ok(output)) => Ok(output),
            Ok(Err(error)) => Err(AuthError::setup(
                format!("cannot run {SUBJECT}: {error}"),
                "`command` must start with the program's path, in quotes if it has a space",
            )),
            Err(_) => {
                let why = format!("{SUBJECT} did not finish in {}", seconds(self.timeout));
                Err(AuthError::passing(why, None))
            }
        }
    }

    fn command(&self) -> Command {
        let mut command = Command::new(&self.program);
        // It must not swallow the answer to calacl's prompt, nor outlive a timeout or a Ctrl-C.
        command
            .args(&self.arguments)
            .stdin(Stdio::null())
            .kill_on_drop(true);
        for (name, value) in &self.variables {
            let name = format!("GOOGLE_EXTERNAL_ACCOUNT_{name}");
            match value {
                Some(value) => command.env(name, value),
                // An inherited value would describe some other credential.
                None => command.env_remove(name),
            };
        }
        command
    }
}

impl Response {
    /// The response's `message` is free text, so only its code is shown.
    fn failure(&self) -> AuthError {
        let code = shorten(self.code.as_deref().unwrap_or("none"), 40);
        let why = format!("reported a failure (code {})", plain(&code));
        let is_passing_status = matches!(code.parse::<u16>(), Ok(408 | 429 | 500..600));
        if is_passing_status {
            return AuthError::passing(format!("{SUBJECT} {why}"), None);
        }
        invalid(&why)
    }

    fn into_token(self) -> Result<SecretString, AuthError> {
        if self.version != 1 {
            return Err(invalid("gave a `version` other than 1"));
        }
        let now = jiff::Timestamp::now().as_second();
        if self.expiration_time.is_some_and(|end| end <= now) {
            return Err(AuthError::passing(
                format!("{SUBJECT} gave a token that has expired"),
                None,
            ));
        }
        let token_type = self.token_type.unwrap_or_default();
        match token_type.strip_prefix("urn:ietf:params:oauth:token-type:") {
            Some("jwt" | "id_token" | "access_token") => required_token(self.id_token, "id_token"),
            Some("saml2") => required_token(self.saml_response, "saml_response"),
            _ => Err(invalid("gave no `token_type` that calacl knows")),
        }
    }
}

fn required_token(token: Option<String>, field: &str) -> Result<SecretString, AuthError> {
    match token {
        Some(token) if !token.is_empty() => Ok(token.into()),
        _ => Err(invalid(&format!("gave no `{field}`"))),
    }
}

fn invalid(why: &str) -> AuthError {
    AuthError::setup(format!("no subject token: {SUBJECT} {why}"), RUN_BY_HAND)
}
