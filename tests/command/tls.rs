//! TLS between our own client and server. `peers` has others.

use std::fs;

use crate::certificates;

#[test]
fn only_a_trusted_peer_is_talked_to() {
    let folder = certificates::folder();
    fs::write(folder.path("tls.hrd"), include_str!("fixtures/tls.hrd")).unwrap();
    fs::write(folder.path("old.pem"), include_str!("fixtures/version_1.pem")).unwrap();
    for mode in [&["--jit=off"][..], &["--jit=eager", "--stress=deopt"], &["--stress=gc"]] {
        assert_eq!(folder.run(&[mode, &["tls.hrd"]].concat()).success(), "passed\n");
    }
}
