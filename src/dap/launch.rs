//! Starts the program that a `launch` request describes, and reports its end.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{self, PathBuf};
use std::rc::Rc;
use std::sync::Arc;
use std::{env, process};

use harding::{Engine, Interrupter, Invocation};
use serde::Deserialize;

use super::Runner;
use super::adapter::{Adapter, Phase};
use super::client::{Json, Refusal, Request, json};
use super::session::Session;
use super::streams::flush_c_output;
use crate::ui::complain;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Configuration {
    program: String,
    #[serde(default)]
    args: Vec<String>,
    /// What would come before the script on a command line.
    #[serde(default)]
    options: Vec<String>,
    cwd: Option<String>,
    /// Null removes a variable.
    #[serde(default)]
    env: BTreeMap<String, Option<String>>,
    #[serde(default)]
    stop_on_entry: bool,
    #[serde(default)]
    no_debug: bool,
}

pub struct Launch {
    request: Request,
    configuration: Configuration,
}

impl Launch {
    pub fn of(request: &Request) -> Result<Self, Refusal> {
        let mut request = request.clone();
        if let Some(attributes) = request.arguments.as_object_mut() {
            // A client in Lua cannot tell an empty object from an empty array.
            attributes.retain(|_, value| !value.is_null() && *value != json!([]));
        }
        Ok(Self { configuration: request.parse()?, request })
    }

    /// Responds to the request, and runs the program to its end. If that has had a VM, the answer tells of later signals.
    pub fn run(&self, adapter: &Rc<Adapter>, runner: Runner) -> Option<Arc<Interrupter>> {
        let mut interrupter = None;
        let outcome = self.enter_surroundings(adapter).and_then(|program| {
            let Configuration { options, args, .. } = &self.configuration;
            let mut words: Vec<OsString> = options.iter().map(OsString::from).collect();
            words.extend(["--".into(), program.clone().into()]);
            words.extend(args.iter().map(OsString::from));
            runner(words, &mut |engine, invocation| {
                if invocation.path.as_ref() != Some(&program) || invocation.arguments.len() != args.len() {
                    return Err("error: `options` names a program, which only `program` may".into());
                }
                self.prepare(adapter, engine, invocation)?;
                interrupter = Some(engine.interrupter());
                self.await_configuration(adapter, engine, invocation)
            })
        });
        match outcome {
            Err(report) if interrupter.is_none() => adapter.client.respond(&self.request, &Err(report.into())),
            _ if adapter.phase.get() == Phase::Ended => adapter.client.notify("terminated", Json::Null),
            outcome => report_end(adapter, outcome),
        }
        interrupter
    }

    /// Takes on the working folder and the environment, and answers the program's absolute path.
    fn enter_surroundings(&self, adapter: &Adapter) -> Result<PathBuf, String> {
        let conventions = adapter.conventions.get();
        if let Some(folder) = self.configuration.cwd.as_deref().filter(|folder| !folder.is_empty()) {
            env::set_current_dir(conventions.path_from_client(folder))
                .map_err(|cause| format!("error: cannot work in {folder}: {cause}"))?;
        }
        for (name, value) in &self.configuration.env {
            if name.is_empty() || name.contains(['=', '\0']) || value.as_ref().is_some_and(|it| it.contains('\0')) {
                return Err(format!("error: the environment cannot hold {name:?} with that value"));
            }
            // SAFETY: the only other threads are the adapter's two, which never look at the environment.
            unsafe {
                match value {
                    Some(value) => env::set_var(name, value),
                    None => env::remove_var(name),
                }
            }
        }
        path::absolute(conventions.path_from_client(&self.configuration.program))
            .map_err(|cause| format!("error: `program` is no path: {cause}"))
    }

    fn prepare(&self, adapter: &Rc<Adapter>, engine: &Engine, invocation: &Invocation) -> Result<(), String> {
        let vm = engine.vm();
        let session = Session::new(adapter.clone(), vm, invocation.newlines);
        let served = session.clone();
        engine.prepare(invocation, move |vm| served.fork_server(vm))?;
        adapter.client.respond(&self.request, &Ok(Json::Null));
        if self.configuration.no_debug {
            adapter.breakpoints.switch_off();
        } else {
            session.connect(vm);
            if self.configuration.stop_on_entry {
                adapter.breakpoints.stop_on_entry(vm, invocation);
            }
        }
        adapter.place_breakpoints(vm);
        Ok(())
    }

    fn await_configuration(&self, adapter: &Adapter, engine: &Engine, invocation: &Invocation) -> Result<(), String> {
        let is_signalled = || engine.interrupter().pending_signal().is_some();
        let is_called_off = || adapter.phase.get() == Phase::Ended || is_signalled();
        adapter.serve_until(Some(engine.vm()), || adapter.is_configured.get() || is_called_off());
        if is_called_off() {
            adapter.phase.set(Phase::Ended);
            return Err("the program has been called off".into());
        }
        adapter.phase.set(Phase::Running);
        let name = invocation.path.as_ref().map(|path| path.to_string_lossy());
        let started =
            json!({ "name": name, "systemProcessId": process::id(), "isLocalProcess": true, "startMethod": "launch" });
        adapter.client.notify("process", started);
        Ok(())
    }
}

fn report_end(adapter: &Adapter, outcome: Result<u8, String>) {
    let status = outcome.unwrap_or_else(|report| {
        complain(report);
        1
    });
    let signal = harding_runtime::platform::signals::received();
    adapter.is_dying.set(signal.is_some_and(|signal| status.checked_sub(128) == Some(signal.get())));
    flush_c_output();
    adapter.output.finish();
    adapter.client.notify("exited", json!({ "exitCode": status }));
    adapter.client.notify("terminated", Json::Null);
}
