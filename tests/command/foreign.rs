//! Calls into a library written in Rust, for the types and signatures that the C library has no function for.

use std::process::Command;
use std::{env, fs};

use crate::run::{Run, command};

const SCRIPT: &str = r#"
Echo := ForeignLibrary open: "./libecho.so" asPath
#(8 16 32 64) do: [:bits |
  #{"int" -> (-1 << (bits - 1)), "uint" -> 0} do: [:prefix :least | | type echo most |
    type := prefix , bits
    echo := Echo function: type arguments: #((type)) returns: type
    most := least + (1 << bits) - 1
    (#((least - 1) (least) (most) (most + 1)) collect: [:each | [ echo value: each ] on: Error do: [:e | #no ] ]) println
  ]
]
(#(true false) collect: (Echo function: "negate" arguments: #(bool) returns: #bool)) println
same := Echo function: "same" arguments: #(bytes bytes) returns: #bool
bytes := ByteArray new: 3
#((same value: bytes value: bytes) (same value: bytes value: bytes copy)) println
types := #(int8 float uint16 double int32 float int64 double uint8 float int16 double int8 float uint32 double float)
((Echo function: "digits" arguments: types returns: #uint64) valueWithArguments: #(1 2 3 4 5 6 7 8 9 1 2 3 4 5 6 7 8)) println
(Processor fork: [ (Echo function: "deep" arguments: #() returns: #uint64) value ]) join println
"#;

const EXPECTED: &str = "\
#(#no -128 127 #no)
#(#no 0 255 #no)
#(#no -32768 32767 #no)
#(#no 0 65535 #no)
#(#no -2147483648 2147483647 #no)
#(#no 0 4294967295 #no)
#(#no -9223372036854775808 9223372036854775807 #no)
#(#no 0 18446744073709551615 #no)
#(false true)
#(true false)
12345678912345678
2097152
";

#[test]
fn every_type_crosses_at_its_limits_and_c_has_a_large_stack() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("echo.rs"), include_str!("fixtures/echo.rs")).unwrap();
    let mut rustc = Command::new(env::var_os("RUSTC").unwrap_or("rustc".into()));
    Run::of(rustc.args(["--edition=2024", "--crate-type=cdylib", "echo.rs"]).current_dir(&folder)).success();
    for mode in [&["--jit=off"][..], &["--jit=eager", "--stress=gc,deopt"]] {
        assert_eq!(Run::of(command(mode).args(["-e", SCRIPT]).current_dir(&folder)).success(), EXPECTED);
    }
}
