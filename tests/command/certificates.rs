//! Makes the certificates that the tests of TLS use.

use std::fs;

use rcgen::{BasicConstraints, CertificateParams, DnType, IsCa, Issuer, KeyPair, date_time_ymd};

use crate::run::Folder;

fn parameters(title: &str, host: &str, is_authority: bool) -> CertificateParams {
    let mut parameters = CertificateParams::new([host.to_owned()]).unwrap();
    parameters.distinguished_name.push(DnType::CommonName, title);
    if is_authority {
        parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    }
    parameters
}

/// A folder with `NAME.pem` and `NAME.key` for each of these, which are for 127.0.0.1 but for `elsewhere`:
///
/// - `authority`, and from it `server`, `client`, `expired` and `elsewhere`;
/// - `own` and `own-expired`, which are their own authorities.
pub fn folder() -> Folder {
    let folder = Folder::with(&[]);
    let make = |name: &str, host: &str, issuer: Option<&Issuer<'_, KeyPair>>| {
        let mut parameters = parameters(name, host, issuer.is_none());
        if name.ends_with("expired") {
            parameters.not_after = date_time_ymd(2001, 1, 1);
        }
        let key = KeyPair::generate().unwrap();
        let certificate = issuer.map_or_else(|| parameters.self_signed(&key), |it| parameters.signed_by(&key, it));
        fs::write(folder.path(&format!("{name}.pem")), certificate.unwrap().pem()).unwrap();
        fs::write(folder.path(&format!("{name}.key")), key.serialize_pem()).unwrap();
        Issuer::new(parameters, key)
    };
    let authority = make("authority", "127.0.0.1", None);
    for name in ["server", "client", "expired"] {
        make(name, "127.0.0.1", Some(&authority));
    }
    make("elsewhere", "elsewhere.invalid", Some(&authority));
    make("own", "127.0.0.1", None);
    make("own-expired", "127.0.0.1", None);
    folder
}
