//! The transcripts in `docs/debugging.md`.

use crate::run::{Folder, TIERS};
use crate::talk::{Talk, fits};

/// A `console` block is a series of commands, each with its transcript. One that ends in `&` goes on running, and `$!` is its id.
#[test]
fn the_transcripts_in_the_manual_are_true() {
    let page = include_str!("../../../docs/debugging.md");
    let blocks: Vec<_> = page.split("```console").skip(1).map(|rest| rest.split_once("```").unwrap().0).collect();
    assert!(blocks.len() >= 4);
    for tier in TIERS {
        let folder = Folder::with(&[]);
        let mut background: Option<Talk> = None;
        for part in blocks.iter().flat_map(|block| block.split("\n$ harding").skip(1)) {
            let (line, transcript) = part.split_once('\n').unwrap();
            let line = line.replace("$!", &background.as_ref().map_or(0, |it| it.child.id()).to_string());
            let mut words: Vec<_> = line.split_whitespace().filter(|&word| word != "&").collect();
            match words.first() {
                Some(&"attach") => {}
                Some(&"debug") => words.insert(1, tier),
                _ => words.insert(0, tier),
            }
            let mut command = folder.command(&words);
            command.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/debugging"));
            let mut talk = Talk::start(command);
            let expected = talk.play(transcript);
            if line.ends_with('&') {
                assert_eq!(talk.until(&expected), "");
                background = Some(talk);
            } else {
                let (_, printed) = talk.finish();
                assert!(fits(&printed, &expected), "{words:?} has printed\n{printed}\nand not\n{expected}");
            }
        }
    }
}
