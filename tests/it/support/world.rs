//! One test's folder, fake Google and environment. Nothing of the machine's own is passed on.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

use super::exchange::Request;
use super::server::{Effect, Google};
use super::{ADMIN, ANA, Acl, BO, CY, Tenant, oauth};

/// A path in the repository.
pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Waits for something that is sure to happen. The limit only keeps a broken build from hanging.
#[track_caller]
pub fn until(mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !holds() {
        assert!(Instant::now() < deadline, "it never happened");
        std::thread::sleep(Duration::from_millis(15));
    }
}

pub struct World {
    pub google: Google,
    pub env: BTreeMap<&'static str, String>,
    folder: tempfile::TempDir,
}

/// A finished run.
#[derive(Debug)]
pub struct Run {
    pub code: i32,
    pub out: String,
    pub err: String,
}

/// A run in the background, whose output goes to `out.log` and `err.log`. Killed when dropped.
pub struct Running(pub Child);

impl World {
    /// Four users at example.com, a key with delegation, and a root file that acts as the admin.
    pub fn new() -> Self {
        let (google, folder) = (Google::start(), tempfile::tempdir().unwrap());
        let home = ("HOME", folder.path().display().to_string());
        let env = [home, ("CALACL_API_URL", format!("http://{}", google.host))].into();
        let mut world = Self {
            google,
            env,
            folder,
        };
        world.edit(|tenant| {
            [ADMIN, ANA, BO, CY].map(|user| tenant.user(user, "").org_unit.push('/'))
        });
        world.sign_in("service_account");
        world.root("", "");
        world
    }

    pub fn sign_in(&mut self, kind: &str) {
        self.write(
            "key.json",
            oauth::credential_file(kind, &self.env["CALACL_API_URL"]).to_string(),
        );
        self.env
            .insert("GOOGLE_APPLICATION_CREDENTIALS", "key.json".into());
    }

    pub fn token_for(&self, user: &str) -> String {
        oauth::issue(&mut self.google.state(), user, "calendar")["access_token"]
            .as_str()
            .unwrap()
            .into()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// The root file, with one more setting and more top-level keys.
    pub fn root(&self, setting: &str, rest: &str) {
        let text = format!(
            "settings:\n  domains: [example.com]\n  act_as: {ADMIN}\n  {setting}\n{rest}\n"
        );
        self.write("policies/calacl.yaml", text);
    }

    /// `main.yaml`, with one entry a line from line 2.
    pub fn calendars(&self, entries: &[impl AsRef<str>]) {
        let lines: String = entries
            .iter()
            .map(|entry| format!("  {}\n", entry.as_ref()))
            .collect();
        self.write("policies/main.yaml", format!("calendars:\n{lines}"));
    }

    /// A policy of one entry, `team`, with these keys.
    pub fn team(&self, keys: &str) {
        self.calendars(&[format!("team: {{id: {}, {keys}}}", super::TEAM)]);
    }

    pub fn edit<T>(&self, change: impl FnOnce(&mut Tenant) -> T) -> T {
        change(&mut self.google.state().tenant)
    }

    pub fn calendar(&self, id: &str, rules: &str) {
        self.google.state().tenant.calendar(id, rules);
    }

    pub fn acl(&self, id: &str) -> Acl {
        self.google.state().tenant.acl(id)
    }

    pub fn on(&self, hook: impl FnMut(&Request, &mut Tenant) -> Effect + Send + 'static) {
        self.google.state().hooks.push(Box::new(hook));
    }

    /// Spoils the next `times` requests with this method whose path holds `part`.
    pub fn fault(
        &self,
        method: &'static str,
        part: &'static str,
        mut times: usize,
        effect: Effect,
    ) {
        self.on(move |request, _| {
            let is_hit = times > 0 && request.is(method, part);
            times -= usize::from(is_hit);
            if is_hit { effect } else { Effect::Serve }
        });
    }

    pub fn requests(&self, keep: impl Fn(&Request) -> bool) -> Vec<Request> {
        self.google
            .state()
            .log
            .iter()
            .filter(|request| keep(request))
            .cloned()
            .collect()
    }

    pub fn count(&self, method: &str, part: &str) -> usize {
        self.requests(|request| request.is(method, part)).len()
    }

    /// The methods of the writes so far, in order.
    pub fn writes(&self) -> Vec<String> {
        self.requests(Request::is_write)
            .into_iter()
            .map(|request| request.method)
            .collect()
    }

    pub fn command(&self, arguments: &str) -> Command {
        // So that long simulations can use an optimised build.
        let program =
            std::env::var_os("CALACL_PROGRAM").unwrap_or(env!("CARGO_BIN_EXE_calacl").into());
        let mut command = Command::new(program);
        command
            .args(arguments.split_whitespace())
            .current_dir(self.path(""))
            .env_clear()
            .envs(&self.env)
            .stdin(Stdio::null());
        command
    }

    pub fn start(&self, arguments: &str) -> Running {
        let log = |name| File::create(self.path(name)).unwrap();
        Running(
            self.command(arguments)
                .stdout(log("out.log"))
                .stderr(log("err.log"))
                .spawn()
                .unwrap(),
        )
    }

    /// Runs the program, and checks what must hold of every run.
    #[track_caller]
    pub fn try_run(&self, arguments: &str) -> Run {
        let output = self.command(arguments).output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        let run = Run {
            code: output.status.code().unwrap_or(-1),
            out,
            err,
        };
        for banned in ["hush", "PRIVATE KEY", "\x1b", "panicked"] {
            assert!(
                !run.out.contains(banned) && !run.err.contains(banned),
                "{banned:?} in {run:#?}"
            );
        }
        run
    }

    #[track_caller]
    pub fn run(&self, code: i32, arguments: &str) -> Run {
        let run = self.try_run(arguments);
        assert_eq!(
            run.code, code,
            "calacl {arguments}\n{}\n{}",
            run.out, run.err
        );
        run
    }

    #[track_caller]
    pub fn plan(&self, arguments: &str) -> Run {
        self.run(0, &format!("plan --format json {arguments}"))
    }

    #[track_caller]
    pub fn apply(&self, code: i32, arguments: &str) -> Run {
        self.run(code, &format!("apply --yes --format json {arguments}"))
    }

    #[track_caller]
    pub fn assert_converged(&self, arguments: &str) {
        let run = self.try_run(&format!("plan --detailed-exitcode {arguments}"));
        // What only a person can mend is not calacl's to converge on.
        let code = if run.out.contains("Nothing that calacl can change") {
            3
        } else {
            0
        };
        assert_eq!(run.code, code, "{}", run.transcript());
    }
}

impl Run {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap()
    }

    /// For each change, the values of these keys with spaces between. `@example.com` is left off.
    pub fn changes(&self, keys: &str) -> Vec<String> {
        let plan = self.json();
        let changes = plan["calendars"]
            .as_array()
            .unwrap()
            .iter()
            .flat_map(|c| c["changes"].as_array().unwrap());
        let values = |change: &Value| {
            keys.split(' ')
                .map(|key| change[key].as_str().unwrap_or("-").to_owned())
                .collect::<Vec<_>>()
        };
        changes
            .map(|change| values(change).join(" ").replace("@example.com", ""))
            .collect()
    }

    /// The flag that lifts what this run has held.
    #[track_caller]
    pub fn approval(&self) -> String {
        let text = format!("{}{}", self.says(&["--approve "]).out, self.err);
        format!(
            "--approve {}",
            &text.split_once("--approve ").unwrap().1[..64]
        )
    }

    /// The codes of all warnings, sorted.
    pub fn codes(&self) -> Vec<String> {
        let plan = self.json();
        let holders = plan["calendars"].as_array().unwrap().iter().chain([&plan]);
        let warnings = holders.flat_map(|holder| holder["warnings"].as_array().unwrap());
        let mut codes: Vec<_> = warnings
            .map(|warning| warning["code"].as_str().unwrap().to_owned())
            .collect();
        codes.sort();
        codes
    }

    #[track_caller]
    pub fn says(&self, words: &[&str]) -> &Self {
        for word in words {
            assert!(
                self.out.contains(word) || self.err.contains(word),
                "no {word:?} in\n{}\n{}",
                self.out,
                self.err
            );
        }
        self
    }

    /// All that a user sees, but for the closing line and its seconds.
    pub fn transcript(&self) -> String {
        let err: Vec<_> = self
            .err
            .lines()
            .filter(|line| !line.contains(" quota unit"))
            .collect();
        format!(
            "exit {}\n--- stdout\n{}--- stderr\n{}",
            self.code,
            self.out,
            err.join("\n")
        )
    }
}

impl Running {
    pub fn terminate(&self) {
        let kill = format!("kill -TERM {}", self.0.id());
        assert!(
            Command::new("sh")
                .args(["-c", &kill])
                .status()
                .unwrap()
                .success()
        );
    }

    pub fn exit_code(&mut self) -> Option<i32> {
        until(|| self.0.try_wait().unwrap().is_some());
        self.0.wait().unwrap().code()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
