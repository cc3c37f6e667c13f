package status

import "time"

// Cause is the kind of a permanent failure. The values are published and never change.
type Cause string

// The causes, explained in docs/messages.md.
const (
	BadMessage       Cause = "bad_message"
	NotAllowed       Cause = "not_allowed"
	NotFound         Cause = "not_found"
	Unreachable      Cause = "unreachable"
	TooLarge         Cause = "too_large"
	BadFile          Cause = "bad_file"
	NoReference      Cause = "no_reference"
	CorruptReference Cause = "corrupt_reference"
	Subtraction      Cause = "subtraction_failed"
	Unpublishable    Cause = "unpublishable"
	Deadline         Cause = "deadline"
	Panic            Cause = "panic"
	Crash            Cause = "crash"
)

// Causes lists every cause.
func Causes() []Cause {
	return []Cause{
		BadMessage, NotAllowed, NotFound, Unreachable, TooLarge, BadFile,
		NoReference, CorruptReference, Subtraction, Unpublishable, Deadline, Panic, Crash,
	}
}

// DeadLetter reports a message that could not be processed. Its Kafka key is its Delivery, and a
// later record with that key and no value says that it was retried or dismissed.
type DeadLetter struct {
	Version  int       `json:"version"`
	Delivery string    `json:"delivery"`
	Worker   string    `json:"worker"`
	File     string    `json:"file"` // empty if the message could not be read
	Cause    Cause     `json:"cause"`
	Error    string    `json:"error"`
	Arrived  time.Time `json:"arrived"`
	Failed   time.Time `json:"failed"`

	// Where the original message is, and the message itself unless it was too large to copy.
	Topic     string `json:"topic"`
	Partition int    `json:"partition"`
	Offset    int64  `json:"offset"`
	Key       []byte `json:"key,omitempty"`
	Message   []byte `json:"message,omitempty"`
}

// ParseDeadLetter reads a dead letter.
func ParseDeadLetter(data []byte) (*DeadLetter, error) { return parse[DeadLetter](data, "dead letter") }
