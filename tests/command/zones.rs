//! The system's zone, which a script cannot set for itself.

use crate::run::{Run, command};

fn in_zone(setting: &str, code: &str) -> Run {
    Run::of(command(&["-e", code]).env("TZ", setting))
}

#[test]
fn a_setting_that_is_understood_gives_the_offset_that_date_does() {
    for (setting, offset) in [
        ("", "Z"),
        (":UTC", "Z"),
        ("Asia/Kolkata", "+05:30"),
        ("EST5", "-05:00"),
        ("CET-1CEST,M3.5.0,M10.5.0/3", "+02:00"),
    ] {
        let printed = in_zone(setting, r#""2024-07-01T12:00" asDateAndTime"#).success();
        assert_eq!(printed, format!("2024-07-01T12:00:00{offset}\n"), "{setting}");
    }
}

#[test]
fn a_setting_that_is_not_understood_is_never_taken_for_utc() {
    for setting in ["Europe/Pariss", "+02:00", "CEST", "/no/such/file"] {
        for code in ["DateAndTime now", r#""2024-07-01T12:00" asDateAndTime"#] {
            let complaint = in_zone(setting, code).failure(1);
            assert!(complaint.contains(&format!("TZ is {setting:?}, which is not a zone")), "{complaint}");
        }
    }
}

#[test]
fn a_text_that_says_its_zone_does_not_need_the_systems() {
    let code = r#"#("2024-03-02T08:05:09Z" "Sat Mar  2 08:05:09 2024") collect: #asDateAndTime"#;
    for setting in ["Europe/Pariss", "Asia/Tokyo"] {
        assert_eq!(in_zone(setting, code).success(), "#(2024-03-02T08:05:09Z 2024-03-02T08:05:09Z)\n");
    }
}
