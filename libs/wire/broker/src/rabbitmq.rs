//! RabbitMQ, over AMQP 0-9-1.

use anyhow::{Context, bail, ensure};
use futures_util::StreamExt;
use lapin::message::Delivery;
use lapin::options::{BasicPublishOptions, QueueDeclareOptions};
use lapin::types::{AMQPValue, ShortString};
use lapin::uri::{AMQPAuthority, AMQPQueryString, AMQPScheme, AMQPUri, AMQPUserInfo};
use lapin::{BasicProperties, Channel, Confirmation, Connection, ConnectionProperties, Consumer};
use secrecy::ExposeSecret;

use crate::Destination;
use crate::address::{Endpoint, Protocol};
use crate::link::{Body, Link, Request};

pub(crate) struct RabbitMq {
    connection: Connection,
    channel: Channel,
    consumer: Consumer,
    queue: ShortString,
}

impl Link for RabbitMq {
    type Receipt = Delivery;

    async fn open(endpoint: &Endpoint, request: &Request) -> anyhow::Result<Self> {
        let connection = Connection::connect_uri(uri(endpoint, request)?, ConnectionProperties::default()).await?;
        let channel = connection.create_channel().await?;
        let (queue, topic) = match &request.destination {
            Destination::Queue(name) => (ensure_queue(&connection, name).await?, None),
            Destination::DurableTopic(name) => {
                (ensure_queue(&connection, &format!("{}.{name}", request.subscriber())).await?, Some(name))
            }
            Destination::Topic(name) => {
                let private = QueueDeclareOptions { exclusive: true, auto_delete: true, ..Default::default() };
                (channel.queue_declare("".into(), private, Default::default()).await?.name().clone(), Some(name))
            }
        };
        if let Some(topic) = topic {
            channel
                .queue_bind(
                    queue.clone(),
                    "amq.topic".into(),
                    topic.as_str().into(),
                    Default::default(),
                    Default::default(),
                )
                .await?;
        }
        channel.confirm_select(Default::default()).await?;
        channel.basic_qos(request.prefetch, Default::default()).await?;
        let consumer = channel.basic_consume(queue.clone(), "".into(), Default::default(), Default::default()).await?;
        Ok(Self { connection, channel, consumer, queue })
    }

    async fn next(&mut self) -> anyhow::Result<(Delivery, Body)> {
        let delivery = self.consumer.next().await.context("the broker ended the subscription")??;
        let body = match delivery.data.len() {
            ..=openwire::MAX_BODY => Ok(delivery.data.clone()),
            _ => Err(openwire::BodyError::TooLarge.to_string()),
        };
        Ok((delivery, body))
    }

    async fn acknowledge(&mut self, delivery: Delivery) -> anyhow::Result<()> {
        Ok(self.channel.basic_ack(delivery.delivery_tag, Default::default()).await?)
    }

    /// A rejection can carry no reason, and drops the message unless the queue has a dead-letter exchange. So a copy
    /// is published, and the original goes only once the broker has confirmed the copy.
    async fn dead_letter(&mut self, delivery: Delivery, reason: &str) -> anyhow::Result<()> {
        let dead_letters = ensure_queue(&self.connection, &format!("{}.DLQ", self.queue)).await?;
        let mut headers = delivery.properties.headers().clone().unwrap_or_default();
        headers.insert("dlqDeliveryFailureCause".into(), AMQPValue::LongString(reason.into()));
        // Not the other properties: an expiry would drop the copy, and another sender's user id would be refused.
        let mut properties = BasicProperties::default().with_headers(headers).with_delivery_mode(2);
        if let Some(media_type) = delivery.properties.content_type() {
            properties = properties.with_content_type(media_type.clone());
        }
        let must_arrive = BasicPublishOptions { mandatory: true, immediate: false };
        let published =
            self.channel.basic_publish("".into(), dead_letters, must_arrive, &delivery.data, properties).await?;
        ensure!(matches!(published.await?, Confirmation::Ack(None)), "the broker did not take a dead letter");
        self.acknowledge(delivery).await
    }

    async fn close(self) -> anyhow::Result<()> {
        self.channel.close(200, "stopping".into()).await?;
        Ok(self.connection.close(200, "stopping".into()).await?)
    }
}

fn uri(endpoint: &Endpoint, request: &Request) -> anyhow::Result<AMQPUri> {
    let Protocol::Amqp { virtual_host } = &endpoint.protocol else { bail!("not an AMQP address") };
    let (url, guest) = (&request.url, AMQPUserInfo::default());
    let userinfo = AMQPUserInfo {
        username: url.user.clone().unwrap_or(guest.username),
        password: url.password.as_ref().map_or(guest.password, |password| password.expose_secret().to_owned()),
    };
    Ok(AMQPUri {
        scheme: if endpoint.is_tls { AMQPScheme::AMQPS } else { AMQPScheme::AMQP },
        authority: AMQPAuthority { userinfo, host: endpoint.host.clone(), port: endpoint.port },
        vhost: virtual_host.clone(),
        query: AMQPQueryString { heartbeat: (url.silence.as_secs() / 2).try_into().ok(), ..Default::default() },
    })
}

/// Creates a durable queue if there is none. One that exists keeps its type and arguments.
async fn ensure_queue(connection: &Connection, name: &str) -> anyhow::Result<ShortString> {
    ensure!(name.len() < 256, "the queue name {name:?} is too long");
    let declare = async |options| {
        // A failed declaration closes its channel.
        let channel = connection.create_channel().await?;
        channel.queue_declare(name.into(), options, Default::default()).await?;
        channel.close(200, "declared".into()).await
    };
    if declare(QueueDeclareOptions { passive: true, ..Default::default() }).await.is_err() {
        let durable = QueueDeclareOptions { durable: true, ..Default::default() };
        declare(durable).await.with_context(|| format!("cannot create the queue {name}"))?;
    }
    Ok(name.into())
}
