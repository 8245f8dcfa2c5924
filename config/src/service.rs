//! The service file: who may reach the daemon, and where its alerts go. Every key has a default.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::section::{Document, Result, Section};
use crate::source::Source;

const MIN_TOKEN_CHARS: usize = 16;

#[derive(Debug, Clone, Default, PartialEq)]
pub struct ServiceFile {
    pub listen: Option<String>,
    /// Names that browsers may reach the console by, beside the address itself.
    pub hosts: Vec<String>,
    pub socket: Option<PathBuf>,
    /// Whether the next job starts when one completes.
    pub auto_start: bool,
    pub tls: Option<Tls>,
    pub tokens: Vec<Token>,
    pub destinations: Vec<Destination>,
}

/// Paths of PEM files.
#[derive(Debug, Clone, PartialEq)]
pub struct Tls {
    pub certificate: PathBuf,
    pub key: PathBuf,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, strum::Display, strum::EnumIter)]
#[strum(serialize_all = "snake_case")]
pub enum Role {
    Viewer,
    Operator,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Token {
    pub name: String,
    pub role: Role,
    pub secret: Secret,
}

/// Text that stays out of logs.
#[derive(Clone, PartialEq)]
pub struct Secret(pub String);

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(secret)")
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Destination {
    pub name: String,
    pub route: Route,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Route {
    /// The URL is often the credential.
    Webhook {
        url: Secret,
        form: WebhookForm,
        token: Option<Secret>,
    },
    Mail(Mail),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display, strum::EnumIter)]
#[strum(serialize_all = "snake_case")]
pub enum WebhookForm {
    Json,
    Slack,
    Ntfy,
    Teams,
    Discord,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Mail {
    pub host: String,
    pub port: u16,
    pub security: MailSecurity,
    pub login: Option<(String, Secret)>,
    pub from: String,
    pub to: Vec<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display, strum::EnumIter)]
#[strum(serialize_all = "lowercase")]
pub enum MailSecurity {
    StartTls,
    Tls,
    None,
}

pub fn load(path: Option<&Path>) -> Result<ServiceFile> {
    path.map_or(Ok(ServiceFile::default()), |path| parse(&Source::read(path)?))
}

pub fn parse(source: &Source) -> Result<ServiceFile> {
    let (document, folder) = (Document::parse(source)?, source.folder());
    let root =
        document.root(&["listen", "hosts", "socket", "auto_start", "tls", "token", "webhook", "mail"])?;
    let tls = root.section("tls", &["certificate", "key"])?;
    let pem = |key| Ok(folder.join(tls.get(key).text()?.required()?));
    Ok(ServiceFile {
        listen: root.get("listen").text()?.value,
        hosts: root
            .get("hosts")
            .items()?
            .iter()
            .map(|host| host.text()?.required())
            .collect::<Result<_>>()?,
        socket: root.get("socket").text()?.value.map(|path| folder.join(path)),
        auto_start: root.get("auto_start").flag()?.or(false),
        tls: if tls.exists() {
            Some(Tls { certificate: pem("certificate")?, key: pem("key")? })
        } else {
            None
        },
        tokens: tokens(&root)?,
        destinations: destinations(&root)?,
    })
}

fn tokens(root: &Section<'_>) -> Result<Vec<Token>> {
    let mut tokens: Vec<Token> = Vec::new();
    for section in root.sections("token", &["name", "role", "secret"])? {
        let secret = Secret(section.get("secret").text()?.required()?);
        let weak = secret.0.len() < MIN_TOKEN_CHARS || !secret.0.bytes().all(|byte| byte.is_ascii_graphic());
        if weak || tokens.iter().any(|token| token.secret == secret) {
            let cause = format!(
                "must be unlike the others, and at least {MIN_TOKEN_CHARS} ASCII characters with no space"
            );
            return Err(section.get("secret").error(cause, "Make one with `openssl rand -hex 24`."));
        }
        let (name, role) =
            (section.get("name").text()?.required()?, section.get("role").choice()?.required()?);
        tokens.push(Token { name, role, secret });
    }
    Ok(tokens)
}

fn destinations(root: &Section<'_>) -> Result<Vec<Destination>> {
    let webhooks = root.sections("webhook", &["name", "url", "form", "token"])?;
    let mails =
        root.sections("mail", &["name", "host", "port", "security", "user", "password", "from", "to"])?;
    let routes = (webhooks.iter().map(|section| (section, webhook(section))))
        .chain(mails.iter().map(|section| (section, mail(section))));
    let mut destinations: Vec<Destination> = Vec::new();
    for (section, route) in routes {
        let name = section.get("name").text()?.required()?;
        if destinations.iter().any(|other| other.name == name) {
            return Err(section.get("name").error("is used twice", "Give each destination its own name."));
        }
        destinations.push(Destination { name, route: route? });
    }
    Ok(destinations)
}

fn webhook(section: &Section<'_>) -> Result<Route> {
    let url = section.get("url").text()?.required()?;
    if !(url.starts_with("https://") || url.starts_with("http://")) || url.contains(' ') {
        return Err(section
            .get("url")
            .error("is not a web address", "Start it with https:// or http://, with no spaces."));
    }
    // Teams accepts plain JSON and then drops it, so a forgotten `form` would pass for a delivery.
    let host =
        url.split('/').nth(2).and_then(|host| host.split(':').next()).unwrap_or_default().to_lowercase();
    let is_under = |domains: &[&str]| {
        domains.iter().any(|domain| host == *domain || host.ends_with(&format!(".{domain}")))
    };
    let usual = if is_under(&["logic.azure.com", "api.powerplatform.com", "webhook.office.com"]) {
        WebhookForm::Teams
    } else if is_under(&["discord.com", "discordapp.com"]) {
        WebhookForm::Discord
    } else {
        WebhookForm::Json
    };
    Ok(Route::Webhook {
        url: Secret(url),
        form: section.get("form").choice()?.or(usual),
        token: section.get("token").text()?.value.map(Secret),
    })
}

fn mail(section: &Section<'_>) -> Result<Route> {
    let security = section.get("security").choice()?.or(MailSecurity::StartTls);
    let usual_port = match security {
        MailSecurity::StartTls => 587,
        MailSecurity::Tls => 465,
        MailSecurity::None => 25,
    };
    let login = match section.get("user").text()?.value {
        Some(_) if security == MailSecurity::None => {
            return Err(section
                .get("user")
                .error("would send its password in the clear", "Use security = \"starttls\"."));
        }
        Some(user) => Some((user, Secret(section.get("password").text()?.required()?))),
        None => None,
    };
    let to: Vec<String> =
        section.get("to").items()?.iter().map(|item| item.text()?.required()).collect::<Result<_>>()?;
    if to.is_empty() {
        return Err(section.get("to").error("names nobody", "Give a list of addresses."));
    }
    Ok(Route::Mail(Mail {
        host: section.get("host").text()?.required()?,
        port: section.get("port").count(1..=65535)?.or(usual_port) as u16,
        security,
        login,
        from: section.get("from").text()?.required()?,
        to,
    }))
}
