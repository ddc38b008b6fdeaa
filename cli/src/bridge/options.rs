//! Where the server is and how to log in, under the names that NATS's own tools use.
//!
//! Nothing here derives `Debug`, and no error quotes a URL or a file's contents: any of them may hold a secret.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use async_nats::{ConnectOptions, ServerAddr};
use percent_encoding::percent_decode_str;

use crate::values;

#[derive(clap::Args)]
#[command(next_help_heading = "Connection")]
pub struct Options {
    /// Servers, separated by commas: [nats://|tls://][USER:PASSWORD@|TOKEN@]HOST[:PORT]
    #[arg(long, short = 's', visible_alias = "server", env = unless_empty("NATS_URL"), hide_env_values = true)]
    url: String,
    /// User name or, without a password, token
    #[arg(long, env = unless_empty("NATS_USER"), hide_env_values = true, allow_hyphen_values = true)]
    user: Option<String>,
    /// Password; other users of this host can see an option, but not a variable
    #[arg(long, env = unless_empty("NATS_PASSWORD"), hide_env_values = true)]
    #[arg(allow_hyphen_values = true, requires = "user")]
    password: Option<String>,
    /// Token
    #[arg(long, env = unless_empty("NATS_TOKEN"), hide_env_values = true, allow_hyphen_values = true)]
    token: Option<String>,
    /// Credentials file, with a user's JWT and seed
    #[arg(long, value_name = "FILE", env = unless_empty("NATS_CREDS"), hide_env_values = true)]
    creds: Option<PathBuf>,
    /// File with a user's NKey seed
    #[arg(long, value_name = "FILE", env = unless_empty("NATS_NKEY"), hide_env_values = true)]
    nkey: Option<PathBuf>,
    /// Certificate authorities to trust instead of the system's (PEM)
    #[arg(long, value_name = "FILE", env = unless_empty("NATS_CA"), hide_env_values = true)]
    tlsca: Option<PathBuf>,
    /// Client certificate (PEM)
    #[arg(long, value_name = "FILE", env = unless_empty("NATS_CERT"), hide_env_values = true, requires = "tlskey")]
    tlscert: Option<PathBuf>,
    /// The client certificate's private key (PEM)
    #[arg(long, value_name = "FILE", env = unless_empty("NATS_KEY"), hide_env_values = true, requires = "tlscert")]
    tlskey: Option<PathBuf>,
    /// Do the TLS handshake before the server's greeting, for a server with handshake_first
    #[arg(long)]
    pub tlsfirst: bool,
    /// The JetStream domain that has the stream, such as a hub's when connecting to a leaf node
    #[arg(long, value_name = "DOMAIN", value_parser = super::stream::name)]
    pub js_domain: Option<String>,
    /// How long the server may take to answer before it is asked again, such as 5 (seconds) or 500ms
    #[arg(long, value_name = "DURATION", default_value = "5s", value_parser = timeout)]
    #[arg(env = unless_empty("NATS_TIMEOUT"))]
    pub timeout: Duration,
    /// How long to wait for the server and the sending ring at start-up, and for a stream that has vanished
    #[arg(long, value_name = "DURATION", default_value = "30s", value_parser = duration)]
    pub wait: Duration,
}

impl Options {
    pub fn servers(&self) -> Result<Vec<ServerAddr>> {
        self.url.split(',').map(|url| parse_server(url.trim())).collect()
    }

    pub fn to_connect_options(&self) -> Result<ConnectOptions> {
        let mut options = ConnectOptions::new().require_tls(self.tlsca.is_some() || self.tlscert.is_some());
        if self.tlsfirst {
            options = options.tls_first();
        }
        options = match self.login()? {
            Some((user, Some(password))) => options.user_and_password(user, password),
            Some((token, None)) => options.token(token),
            None => options,
        };
        if let Some(path) = &self.creds {
            let malformed = |_| anyhow!("the file of --creds does not hold a user's JWT and seed");
            options = options.credentials(&read("--creds", path)?).map_err(malformed)?;
        }
        if let Some(path) = &self.nkey {
            let text = read("--nkey", path)?;
            let seed = text.split_whitespace().find(|word| word.starts_with("SU"));
            options = options.nkey(seed.context("the file of --nkey does not hold a user's seed")?.to_owned());
        }
        if let Some(path) = &self.tlsca {
            options = options.add_root_certificates(pem("--tlsca", path)?);
        }
        if let (Some(certificate), Some(key)) = (&self.tlscert, &self.tlskey) {
            options = options.add_client_certificate(pem("--tlscert", certificate)?, pem("--tlskey", key)?);
        }
        Ok(options)
    }

    /// A user and password, or a token alone. Those in a URL take precedence over the other options.
    fn login(&self) -> Result<Option<(String, Option<String>)>> {
        let decode = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let servers = self.servers()?;
        let mut logins = servers.iter().filter_map(|url| Some((decode(url.username()?), url.password().map(decode))));
        let in_url = logins.next();
        ensure!(logins.all(|other| Some(other) == in_url), "the servers of --url have different credentials");
        Ok(in_url
            .or(self.user.clone().map(|user| (user, self.password.clone())))
            .or(self.token.clone().map(|t| (t, None))))
    }
}

/// Removes the credentials from a usage error that quotes a URL, such as one that was given without `--url`.
pub fn hide_logins(message: String) -> String {
    std::env::args_os().fold(message, |message, argument| {
        let argument = argument.to_string_lossy();
        let url = argument.split_once("://").map_or(&*argument, |(_, rest)| rest);
        let login = url.rfind('@').map(|at| &url[..=at]);
        login.map(|login| message.replace(login, "***@")).unwrap_or(message)
    })
}

/// The variable for an option to fall back on. An empty one counts as unset, as it does for the `nats` command.
fn unless_empty(variable: &'static str) -> Option<&'static str> {
    std::env::var_os(variable).is_none_or(|value| !value.is_empty()).then_some(variable)
}

fn parse_server(text: &str) -> Result<ServerAddr> {
    let plain = |server: &ServerAddr| {
        // A stray `/`, `?` or `#` in a secret ends the authority early, and the secret would pass for the host.
        let url = server.clone().into_inner();
        let bare = matches!(url.path(), "" | "/") && url.query().is_none() && url.fragment().is_none();
        bare && !server.host().is_empty() && !server.is_websocket()
    };
    text.parse().ok().filter(plain).context(
        "--url takes [nats://|tls://][USER:PASSWORD@|TOKEN@]HOST[:PORT], with punctuation in credentials \
         percent-encoded",
    )
}

/// Reads an option's file. The error omits the path, because a user may have given the secret itself in its place.
fn read(option: &str, path: &Path) -> Result<String> {
    fs::read_to_string(path).with_context(|| format!("cannot read the file of {option}"))
}

fn pem(option: &str, path: &Path) -> Result<PathBuf> {
    let text = read(option, path)?;
    ensure!(text.contains("-----BEGIN ") && text.contains("-----END "), "the file of {option} is not in PEM format");
    Ok(path.to_owned())
}

/// A duration of at most a year, which is as good as for ever and cannot overflow a deadline.
fn duration(text: &str) -> Result<Duration, &'static str> {
    const YEAR: Duration = Duration::from_secs(365 * 86_400);
    Ok(values::duration(text)?.min(YEAR))
}

fn timeout(text: &str) -> Result<Duration, &'static str> {
    Some(duration(text)?).filter(|timeout| !timeout.is_zero()).ok_or("expected more than 0")
}
