//! The state that lasts for the whole session, and the requests that need no running program.

use std::cell::{Cell, RefCell};
use std::io;
use std::sync::Arc;

use harding_runtime::Vm;
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::breakpoints::{Breakpoints, UNHANDLED_FILTER};
use super::client::{Client, Json, Refusal, Reply, Request, json};
use super::conventions::Conventions;
use super::inbox::{Inbox, Mail};
use super::launch::Launch;
use super::output::Output;
use super::session::handler_of;
use super::sources::Sources;
use super::streams::Streams;

/// How often a wait for requests looks whether a signal has come.
const SIGNAL_PERIOD: Timespec = Timespec { tv_sec: 0, tv_nsec: 100_000_000 };

const ENDED: &str = "the program has ended";

/// How far the session has come.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    New,
    Initialized,
    /// The program waits for `configurationDone`.
    Launched,
    Running,
    /// The program has been asked to end, and is running its cleanups.
    Ending,
    Ended,
}

pub struct Adapter {
    pub client: Arc<Client>,
    pub inbox: Arc<Inbox>,
    pub output: Arc<Output>,
    pub phase: Cell<Phase>,
    pub conventions: Cell<Conventions>,
    pub is_configured: Cell<bool>,
    /// Whether a signal has ended the program, and so has to end the adapter.
    pub is_dying: Cell<bool>,
    /// A launch that has been asked for, and has yet to be carried out.
    pub launch: RefCell<Option<Launch>>,
    /// The requests that daemons are working on, which the end of the program may cut short.
    pub unanswered: RefCell<Vec<Request>>,
    pub breakpoints: Breakpoints,
    pub sources: Sources,
}

fn capabilities() -> Json {
    json!({
        "supportsConfigurationDoneRequest": true,
        "supportsFunctionBreakpoints": true,
        "supportsConditionalBreakpoints": true,
        "supportsEvaluateForHovers": true,
        "supportsClipboardContext": true,
        "supportsSetVariable": true,
        "supportsSetExpression": true,
        "supportsRestartFrame": true,
        "supportsExceptionInfoRequest": true,
        "supportsDelayedStackTraceLoading": true,
        "supportsTerminateRequest": true,
        "supportsCancelRequest": true,
        "exceptionBreakpointFilters": [{
            "filter": UNHANDLED_FILTER,
            "label": "Unhandled errors",
            "description": "Stop where an exception that nothing handles is signalled",
            "default": true,
        }],
    })
}

impl Adapter {
    pub fn open() -> io::Result<Self> {
        let streams = Streams::take_over()?;
        let client = Arc::new(Client::new(streams.to_client));
        let output = Output::start(client.clone(), streams.output, streams.errors)?;
        let inbox = Inbox::start(streams.from_client, client.clone(), output.clone())?;
        Ok(Self {
            client,
            inbox,
            output,
            phase: Cell::new(Phase::New),
            conventions: Cell::default(),
            is_configured: Cell::new(false),
            is_dying: Cell::new(false),
            launch: RefCell::default(),
            unanswered: RefCell::default(),
            breakpoints: Breakpoints::default(),
            sources: Sources::default(),
        })
    }

    /// Notes that no program runs any more.
    pub fn close(&self) {
        self.phase.set(Phase::Ended);
        for request in self.unanswered.take() {
            self.client.respond(&request, &Err(ENDED.into()));
        }
    }

    /// Serves requests while no program runs, until the condition holds or the client has left.
    pub fn serve_until(&self, vm: Option<&Vm>, is_done: impl Fn() -> bool) {
        while !is_done() {
            match self.inbox.take() {
                Some(Mail::Request(request)) => self.serve(vm, &request),
                Some(Mail::End) => return self.phase.set(Phase::Ended),
                None => _ = poll(&mut [PollFd::new(&self.inbox.bell(), PollFlags::IN)], Some(&SIGNAL_PERIOD)),
            }
        }
    }

    /// Answers a request that is not for a running program. There is a VM from the launch to the program's end.
    pub fn serve(&self, vm: Option<&Vm>, request: &Request) {
        let before = self.phase.get();
        let reply = self.reply_to(vm, request);
        if self.launch.borrow().is_some() {
            // Whether the launch succeeds is not known yet.
            return;
        }
        self.client.respond(request, &reply);
        match (before, self.phase.get()) {
            (Phase::New, Phase::Initialized) => self.client.notify("initialized", Json::Null),
            (Phase::Initialized, Phase::Ended) => self.client.notify("terminated", Json::Null),
            _ => {}
        }
    }

    fn reply_to(&self, vm: Option<&Vm>, request: &Request) -> Reply {
        let phase = self.phase.get();
        match request.command.as_str() {
            "initialize" if phase == Phase::New => {
                self.conventions.set(request.parse()?);
                self.phase.set(Phase::Initialized);
                return Ok(capabilities());
            }
            _ if phase == Phase::New => return Err("the first request has to be initialize".into()),
            "launch" if phase == Phase::Initialized => {
                self.launch.replace(Some(Launch::of(request)?));
                self.phase.set(Phase::Launched);
            }
            command @ ("initialize" | "launch") => return Err(format!("a session has only one {command}").into()),
            "attach" => return Err("the adapter only launches programs; `harding attach` opens a running one".into()),
            "configurationDone" => self.is_configured.set(true),
            "terminate" => self.phase.set(Phase::Ended),
            "setBreakpoints" => return self.set_line_breakpoints(vm, request),
            "setFunctionBreakpoints" => return self.set_method_breakpoints(vm, request),
            "setExceptionBreakpoints" => return self.set_exception_breakpoints(vm, request),
            "source" => return self.sources.content(request),
            // A client asks as soon as it has configured, and needs a thread to offer a pause.
            "threads" if phase < Phase::Running => return Ok(json!({ "threads": [{ "id": 1, "name": "main" }] })),
            "threads" => return Ok(json!({ "threads": [] })),
            command if handler_of(command).is_none() => return Err(format!("{command} is not supported").into()),
            _ if phase == Phase::Ended => return Err(ENDED.into()),
            _ => return Err(Refusal::from("the program has not started")),
        }
        Ok(Json::Null)
    }
}
