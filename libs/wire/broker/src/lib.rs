//! One subscription to ActiveMQ or RabbitMQ that reconnects for ever.
//!
//! Each [`Delivery`] is settled by itself, in any order. One that is dropped unsettled comes again on the next
//! connection.

mod activemq;
mod address;
mod link;
mod rabbitmq;
mod settings;
mod subscription;

pub use address::{BrokerUrl, InvalidUrl};
pub use settings::{Destination, Settings};
pub use subscription::{Delivery, Incoming, Subscription};
