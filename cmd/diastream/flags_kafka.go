package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"regexp"
	"strings"
	"time"

	"github.com/diastream/diastream/internal/broker"
	"github.com/diastream/diastream/internal/console"
	"github.com/diastream/diastream/internal/retry"
	"github.com/diastream/diastream/internal/settings"
	"github.com/diastream/diastream/internal/worker"
)

// kafkaFlags say how to reach Kafka, and which topics to use.
type kafkaFlags struct {
	Kafka             []string       `help:"Kafka brokers, as HOST:PORT." placeholder:"ADDRESS"`
	KafkaSASL         string         `help:"How to log in: ${enum}." enum:"none,plain,scram-sha-256,scram-sha-512" default:"none"`
	KafkaUser         string         `help:"SASL user." placeholder:"NAME"`
	KafkaPassword     string         `help:"SASL password. Set its variable or use its file: a flag shows in the list of processes." placeholder:"SECRET"`
	KafkaPasswordFile string         `help:"File that holds the password." placeholder:"FILE"`
	KafkaTLS          tlsFlags       `embed:"" prefix:"kafka-"`
	KafkaCompression  string         `help:"Compression of what is published: ${enum}." enum:"none,gzip,snappy,lz4,zstd" default:"none"`
	TopicPrefix       string         `help:"Start of the names of the topics and of the consumer group." default:"diastream"`
	Partitions        int            `help:"Partitions of the exposure topic, if it has to be created: the most workers that can have work." default:"12"`
	MaxMessage        settings.Bytes `help:"Largest exposure message." default:"32MiB"`
}

func (f *kafkaFlags) embedded() bool { return len(f.Kafka) == 0 }

func (f *kafkaFlags) topics() worker.Topics {
	return worker.Topics{Names: broker.Names{Prefix: f.TopicPrefix}, Partitions: f.Partitions, MaxMessageBytes: int(f.MaxMessage)}
}

func (f *kafkaFlags) check() error {
	hasPassword := f.KafkaPassword != "" || f.KafkaPasswordFile != ""
	switch logsIn := f.KafkaSASL != "none" && f.KafkaSASL != ""; {
	case !regexp.MustCompile(`^[A-Za-z0-9._-]{0,200}$`).MatchString(f.TopicPrefix):
		return usagef("--topic-prefix may hold only letters, digits, dots, hyphens and underscores")
	case f.Partitions < 0 || f.Partitions > 10000:
		return usagef("--partitions is %d, but must be from 1 to 10000", f.Partitions)
	case f.MaxMessage > 1<<30:
		return usagef("--max-message is %v, but cannot pass 1 GiB: point to larger files", f.MaxMessage)
	case f.embedded() && (logsIn || f.KafkaTLS != tlsFlags{}):
		return usagef("TLS and SASL need --kafka: the embedded broker has neither")
	case logsIn && (f.KafkaUser == "" || !hasPassword):
		return usagef("--kafka-sasl needs --kafka-user and a password")
	case !logsIn && !f.embedded() && (f.KafkaUser != "" || hasPassword):
		return usagef("a Kafka user or password needs --kafka-sasl")
	}
	return nil
}

// cluster returns the way to a real cluster.
func (f *kafkaFlags) cluster() (c broker.Config, err error) {
	c = broker.Config{Mechanism: f.KafkaSASL, User: f.KafkaUser, Compression: f.KafkaCompression}
	for _, address := range f.Kafka {
		if address = strings.TrimSpace(address); address == "" || strings.ContainsAny(address, "/@") {
			return c, usagef("--kafka takes HOST:PORT, with no scheme or user")
		}
		if _, _, err := net.SplitHostPort(address); err != nil {
			address = net.JoinHostPort(strings.Trim(address, "[]"), "9092")
		}
		c.Brokers = append(c.Brokers, address)
	}
	if c.Password, err = secret("kafka-password", f.KafkaPassword, f.KafkaPasswordFile); err != nil {
		return c, err
	}
	c.TLS, err = f.KafkaTLS.config("kafka")
	return c, err
}

// brokerFlags are those of a command that talks to the broker and not to the store.
type brokerFlags struct {
	dataFlags
	kafkaFlags `group:"Kafka"`
}

// withBroker calls use with a client. If the broker is the embedded one and no worker runs it, it
// runs for as long as use does.
func (f *brokerFlags) withBroker(ctx context.Context, use func(*broker.Client) error) error {
	if err := f.check(); err != nil {
		return err
	}
	if !f.embedded() {
		config, err := f.cluster()
		if err != nil {
			return err
		}
		return withClient(config, use)
	}
	var config broker.Config
	var own *broker.Embedded
	began := time.Now()
	err := retry.Do(ctx, func() (err error) {
		if own, err = broker.Embed(f.brokerDir(), ""); err == nil {
			config = own.Config()
		} else if errors.Is(err, broker.ErrInUse) {
			config, err = broker.Find(f.brokerDir())
		}
		return err
	}, func(err error) bool { return errors.Is(err, broker.ErrNotRunning) && time.Since(began) < time.Minute })
	if err != nil {
		return err
	}
	if own != nil {
		defer own.Close()
	}
	config.Compression = f.KafkaCompression
	return withClient(config, use)
}

// withLastingBroker is withBroker for a command that does not end. It waits for a worker to run the
// embedded broker, which no worker could start while this command held it.
func (f *brokerFlags) withLastingBroker(ctx context.Context, con *console.Console, use func(*broker.Client) error) error {
	if !f.embedded() {
		return f.withBroker(ctx, use)
	}
	var config broker.Config
	noted := false
	err := retry.Do(ctx, func() (err error) { config, err = broker.Find(f.brokerDir()); return err }, func(error) bool {
		if !noted {
			con.Notef("Waiting for diastream serve --data %s", f.Data)
		}
		noted = true
		return true
	})
	if err != nil {
		return err
	}
	return withClient(config, use)
}

func withClient(config broker.Config, use func(*broker.Client) error) error {
	client, err := broker.Connect(config)
	if err != nil {
		return err
	}
	defer client.Close()
	if err = use(client); broker.Away(err) || broker.Refused(err) {
		return fmt.Errorf("the broker %s: %w", client, err)
	}
	return err
}
