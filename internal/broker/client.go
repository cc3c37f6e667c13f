// Package broker talks to Kafka through kafka-go, and embeds a Kafka-protocol broker for one machine.
package broker

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/sasl"
	"github.com/segmentio/kafka-go/sasl/plain"
	"github.com/segmentio/kafka-go/sasl/scram"
)

const (
	clientID       = "diastream"
	dialTimeout    = 10 * time.Second
	requestTimeout = 30 * time.Second
)

// Config says how to reach a Kafka cluster.
type Config struct {
	Brokers []string    // host:port
	TLS     *tls.Config // nil for plain TCP
	// Mechanism is "plain", "scram-sha-256" or "scram-sha-512", or empty for no SASL.
	Mechanism, User, Password string
	// Compression of what is published is "gzip", "snappy", "lz4" or "zstd", or empty or "none".
	Compression string
}

// Record is one Kafka record. Publishing ignores Partition, Offset and Time.
type Record struct {
	Topic      string
	Key, Value []byte
	Partition  int
	Offset     int64
	Time       time.Time
}

// Client is a connection to a cluster, safe for concurrent use. It connects when first used.
type Client struct {
	brokers     []string
	kafka       *kafka.Client
	transport   *kafka.Transport
	compression kafka.Compression
}

// Connect checks the configuration and returns a client.
func Connect(config Config) (*Client, error) {
	if len(config.Brokers) == 0 {
		return nil, errors.New("no Kafka broker is named")
	}
	mechanism, err := config.mechanism()
	if err != nil {
		return nil, err
	}
	c := &Client{brokers: config.Brokers}
	if config.Compression != "" {
		if err := c.compression.UnmarshalText([]byte(config.Compression)); err != nil {
			return nil, err
		}
	}
	c.transport = &kafka.Transport{
		Dial:        (&net.Dialer{KeepAlive: 15 * time.Second}).DialContext,
		DialTimeout: dialTimeout,
		IdleTimeout: 5 * time.Minute, // longer than an exposure, so that alerts never wait for a handshake
		MetadataTTL: 5 * time.Second,
		ClientID:    clientID,
		TLS:         config.TLS,
		SASL:        mechanism,
	}
	c.kafka = &kafka.Client{Addr: kafka.TCP(config.Brokers...), Transport: c.transport, Timeout: requestTimeout}
	return c, nil
}

func (c Config) mechanism() (sasl.Mechanism, error) {
	switch strings.ToLower(c.Mechanism) {
	case "", "none":
		return nil, nil
	case "plain":
		return plain.Mechanism{Username: c.User, Password: c.Password}, nil
	case "scram-sha-256":
		return c.scram(scram.SHA256)
	case "scram-sha-512":
		return c.scram(scram.SHA512)
	}
	return nil, fmt.Errorf("unknown SASL mechanism %q: use plain, scram-sha-256 or scram-sha-512", c.Mechanism)
}

func (c Config) scram(algorithm scram.Algorithm) (sasl.Mechanism, error) {
	mechanism, err := scram.Mechanism(algorithm, c.User, c.Password)
	if err != nil { // its text quotes the password
		return nil, errors.New("the Kafka user name or password has a character that SCRAM forbids")
	}
	return mechanism, nil
}

// Close drops the client's connections.
func (c *Client) Close() { c.transport.CloseIdleConnections() }

// Dialer returns the client's settings in the form that kafka-go's consumer groups take.
func (c *Client) Dialer() *kafka.Dialer {
	return &kafka.Dialer{ClientID: clientID, Timeout: dialTimeout, TLS: c.transport.TLS, SASLMechanism: c.transport.SASL}
}

// String names the brokers.
func (c *Client) String() string { return strings.Join(c.brokers, ",") }

// Refused reports whether err is a verdict on the credentials, the certificate or the request,
// which trying again will not change.
func Refused(err error) bool {
	var certificate *tls.CertificateVerificationError
	if errors.As(err, &certificate) {
		return true
	}
	var code kafka.Error
	errors.As(err, &code)
	switch code {
	case kafka.SASLAuthenticationFailed, kafka.UnsupportedSASLMechanism, kafka.IllegalSASLState,
		kafka.TopicAuthorizationFailed, kafka.GroupAuthorizationFailed, kafka.ClusterAuthorizationFailed,
		kafka.InvalidTopic, kafka.InvalidPartitionNumber, kafka.InvalidConfiguration, kafka.PolicyViolation:
		return true
	}
	return false
}

// Away reports whether err says that a broker cannot be reached, or cannot serve just now.
func Away(err error) bool {
	if code, ok := errors.AsType[kafka.Error](err); ok {
		return code.Temporary()
	}
	_, network := errors.AsType[*net.OpError](err)
	return network || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, context.DeadlineExceeded)
}

// settling returns a test, for [retry.Do], of errors that a live cluster gives for a moment, as while
// a new topic elects its leaders. After half a minute none passes it.
func settling() func(error) bool {
	began := time.Now()
	return func(err error) bool {
		code, ok := errors.AsType[kafka.Error](err)
		return ok && code.Temporary() && time.Since(began) < requestTimeout
	}
}

// TooLarge reports whether err says that a record exceeds its topic's limit.
func TooLarge(err error) bool {
	return errors.Is(err, kafka.MessageSizeTooLarge) || errors.Is(err, kafka.RecordListTooLarge)
}

// NoTopic reports whether err says that a topic does not exist.
func NoTopic(err error) bool { return errors.Is(err, kafka.UnknownTopicOrPartition) }

// partitions returns how many partitions a topic has.
func (c *Client) partitions(ctx context.Context, topic string) (int, error) {
	count, err := c.cachedPartitions(ctx, topic)
	if err == nil || ctx.Err() != nil {
		return count, err
	}
	// The topic may be newer than the cache, or the broker back. Only this empties kafka-go's cache.
	c.transport.CloseIdleConnections()
	return c.cachedPartitions(ctx, topic)
}

func (c *Client) cachedPartitions(ctx context.Context, topic string) (int, error) {
	metadata, err := c.kafka.Metadata(ctx, &kafka.MetadataRequest{Topics: []string{topic}})
	if err != nil {
		return 0, err
	}
	for _, t := range metadata.Topics {
		if t.Error != nil {
			return 0, fmt.Errorf("topic %s: %w", topic, t.Error)
		}
		if len(t.Partitions) > 0 {
			return len(t.Partitions), nil
		}
	}
	return 0, fmt.Errorf("topic %s: %w", topic, kafka.UnknownTopicOrPartition)
}
