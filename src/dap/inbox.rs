//! The thread that reads requests, and the queue in which they wait for the main thread.
//!
//! The reader itself deals with what has to work while the main thread is busy: `cancel`, and the end of the session.

use std::collections::{HashSet, VecDeque};
use std::fs::File;
use std::io::{self, BufReader, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use harding::tools::framing::read_body;
use serde::Deserialize;

use super::client::{Client, Json, Request};
use super::output::Output;

/// How long the program has for its cleanups once the client has left.
const GRACE: Duration = Duration::from_secs(5);

/// What the main thread is to do next.
pub enum Mail {
    Request(Request),
    /// The client has disconnected or closed the input, and all its other requests have been taken.
    End,
}

pub struct Inbox {
    client: Arc<Client>,
    state: Mutex<State>,
    /// Is readable when there may be mail.
    bell: UnixStream,
}

#[derive(Default)]
struct State {
    requests: VecDeque<Request>,
    cancelled: HashSet<i64>,
    has_ended: bool,
    /// Its response waits for the program's cleanups, since a client may kill the adapter as soon as it has that.
    disconnect: Option<Request>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct CancelArguments {
    request_id: Option<i64>,
    /// The adapter names a progress report by the number of its request.
    progress_id: Option<String>,
}

impl Inbox {
    pub fn start(input: File, client: Arc<Client>, output: Arc<Output>) -> io::Result<Arc<Self>> {
        let (bell, ringer) = UnixStream::pair()?;
        bell.set_nonblocking(true)?;
        ringer.set_nonblocking(true)?;
        let inbox = Arc::new(Self { client, state: Mutex::default(), bell });
        let filled = inbox.clone();
        thread::Builder::new().name("dap-input".into()).spawn(move || {
            // A bell that is full is ringing already.
            let ring = || _ = (&ringer).write(&[0]);
            filled.read_all(input, ring);
            filled.state().has_ended = true;
            ring();
            thread::sleep(GRACE);
            output.finish();
            filled.client.say("The program has not ended when asked to, so it is killed.");
            filled.acknowledge_disconnect();
            // SAFETY: the call has no preconditions. Unlike `exit`, it frees nothing that the main thread is using.
            unsafe { libc::_exit(1) }
        })?;
        Ok(inbox)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn read_all(&self, input: File, ring: impl Fn()) {
        let mut input = BufReader::new(input);
        loop {
            let request = match read_body(&mut input) {
                Ok(Some(body)) => self.request_in(&body),
                Ok(None) => return,
                // Without a length there is no telling where the next message starts.
                Err(cause) => return self.refuse(&Json::Null, format!("the input cannot be read: {cause}")),
            };
            let Some(request) = request else { continue };
            match request.command.as_str() {
                "cancel" => self.cancel(&request),
                "disconnect" => return self.state().disconnect = Some(request),
                _ => self.state().requests.push_back(request),
            }
            ring();
        }
    }

    fn request_in(&self, body: &str) -> Option<Request> {
        let malformed = |message: &Json, cause| self.refuse(message, format!("the request is malformed: {cause}"));
        let message: Json = serde_json::from_str(body).map_err(|cause| malformed(&Json::Null, cause)).ok()?;
        if message["type"] == "response" || message["type"] == "event" {
            return None;
        }
        Request::deserialize(&message).map_err(|cause| malformed(&message, cause)).ok()
    }

    /// Answers a message that is no request, with as much of its identity as it has.
    fn refuse(&self, message: &Json, cause: String) {
        let seq = message["seq"].as_i64().unwrap_or(0);
        let command = message["command"].as_str().unwrap_or_default().into();
        self.client.respond(&Request { seq, command, ..Request::default() }, &Err(cause.into()));
    }

    fn cancel(&self, request: &Request) {
        let reply = request.parse().map(|CancelArguments { request_id, progress_id }| {
            let targets = request_id.into_iter().chain(progress_id.and_then(|id| id.parse().ok()));
            self.state().cancelled.extend(targets.filter(|&seq| seq < request.seq));
            Json::Null
        });
        self.client.respond(request, &reply);
    }

    pub fn bell(&self) -> BorrowedFd<'_> {
        self.bell.as_fd()
    }

    /// The next mail. If there is none, the bell rings when there is.
    pub fn take(&self) -> Option<Mail> {
        while (&self.bell).read(&mut [0; 64]).is_ok_and(|count| count > 0) {}
        let mut state = self.state();
        state.requests.pop_front().map(Mail::Request).or(state.has_ended.then_some(Mail::End))
    }

    pub fn is_cancelled(&self, seq: i64) -> bool {
        self.state().cancelled.contains(&seq)
    }

    /// Whether the end of the session is waiting, or a request with one of these commands.
    pub fn has_any(&self, commands: &[&str]) -> bool {
        let state = self.state();
        state.has_ended || state.requests.iter().any(|request| commands.contains(&request.command.as_str()))
    }

    pub fn acknowledge_disconnect(&self) {
        let request = self.state().disconnect.take();
        if let Some(request) = request {
            self.client.respond(&request, &Ok(Json::Null));
        }
    }
}
