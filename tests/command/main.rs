//! Tests of the `harding` command that a script cannot state about itself: options, streams, and exact reports.

mod architecture_page;
mod attach;
mod bench;
#[cfg(target_os = "linux")]
mod benchmarks;
mod bytecode;
mod bytes;
mod certificates;
mod check;
mod children;
mod collector;
mod dap;
mod debugger;
mod examples;
#[cfg(target_os = "linux")]
mod files;
mod fmt;
mod following;
#[cfg(target_os = "linux")]
mod foreign;
#[cfg(target_os = "linux")]
mod granite;
mod laboratory;
mod library_page;
#[cfg(target_os = "linux")]
mod limits;
mod live;
mod lsp;
mod options;
mod packages;
mod passes;
mod peers;
mod primitives;
mod prompt;
mod properties;
mod repl;
mod repl_help;
mod reports;
#[cfg(target_os = "linux")]
mod resources;
mod run;
mod screen;
#[cfg(target_os = "linux")]
mod script_basics;
mod services;
mod signals;
mod slow_readers;
mod sockets;
mod sqlite;
#[cfg(target_os = "linux")]
mod start_up;
mod streams;
mod subcommands;
#[cfg(target_os = "linux")]
mod system;
mod talk;
mod test;
mod tls;
mod tutorial;
mod warnings;
mod watch;
mod workbench;
mod workers;
mod zones;
