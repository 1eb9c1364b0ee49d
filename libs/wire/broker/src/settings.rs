//! Which broker, as whom, and which messages.

use std::str::FromStr;

use secrecy::SecretString;

use crate::BrokerUrl;

/// How to reach the broker.
#[derive(Debug, Clone, clap::Args)]
#[group(id = "broker")]
#[command(next_help_heading = "Broker")]
pub struct Settings {
    /// tcp://, ssl:// or failover:(…) for ActiveMQ; amqp:// or amqps:// for RabbitMQ
    #[arg(env = "JMS_BROKERURL")]
    jms_url: Option<BrokerUrl>,

    /// The account on the broker
    #[arg(env = "JMS_USERNAME")]
    jms_user: Option<String>,

    /// Its password
    #[arg(env = "JMS_PASSWORD")]
    jms_password: Option<SecretString>,

    /// Stands in for JMS_BROKERURL
    #[arg(env = "SPRING_ACTIVEMQ_BROKER_URL", hide_short_help = true)]
    spring_url: Option<BrokerUrl>,

    /// Stands in for JMS_USERNAME
    #[arg(env = "SPRING_ACTIVEMQ_USER", hide_short_help = true)]
    spring_user: Option<String>,

    /// Stands in for JMS_PASSWORD
    #[arg(env = "SPRING_ACTIVEMQ_PASSWORD", hide_short_help = true)]
    spring_password: Option<SecretString>,

    /// How many messages may be unacknowledged. Bursts are merged among these
    #[arg(env = "AUTHZ_PREFETCH", default_value_t = 1000, value_parser = clap::value_parser!(u16).range(1..=32_000))]
    pub(crate) prefetch: u16,
}

impl Settings {
    /// Whether any setting names a broker.
    pub fn names_a_broker(&self) -> bool {
        self.jms_url.is_some() || self.spring_url.is_some()
    }

    /// The URL, with the login from the other settings where they give one.
    pub(crate) fn url(&self) -> BrokerUrl {
        let mut url = self.jms_url.clone().or_else(|| self.spring_url.clone()).unwrap_or_default();
        url.user = self.jms_user.clone().or_else(|| self.spring_user.clone()).or(url.user);
        url.password = self.jms_password.clone().or_else(|| self.spring_password.clone()).or(url.password);
        url
    }
}

/// Where messages come from.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Destination {
    /// A queue, shared among its consumers.
    Queue(String),
    /// A topic, whose messages are kept for us while we are away.
    DurableTopic(String),
    /// A topic, of which each consumer gets every message while it is connected.
    Topic(String),
}

impl Destination {
    /// The same, with nothing kept for us while we are away.
    #[must_use]
    pub fn while_connected(self) -> Self {
        match self {
            Self::DurableTopic(name) => Self::Topic(name),
            other => other,
        }
    }
}

impl FromStr for Destination {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        // What follows "?" tunes the Java client.
        let text = text.trim().split('?').next().unwrap_or_default();
        match text.split_once("://").unwrap_or(("queue", text)) {
            (_, name) if name.is_empty() || name.len() > 200 => Err("a name must have 1 to 200 bytes"),
            ("queue", name) => Ok(Self::Queue(name.to_owned())),
            ("topic", name) => Ok(Self::DurableTopic(name.to_owned())),
            _ => Err("expected NAME, queue://NAME or topic://NAME"),
        }
    }
}

impl std::fmt::Display for Destination {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Queue(name) => write!(f, "queue://{name}"),
            Self::DurableTopic(name) | Self::Topic(name) => write!(f, "topic://{name}"),
        }
    }
}
