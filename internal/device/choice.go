package device

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Choice is a value of the --device setting. The zero value is auto.
type Choice struct {
	kind kind
	gpus []int // nil for every GPU
}

type kind int

const (
	autoKind kind = iota
	cpuKind
	cudaKind
)

// Parse reads auto, cpu, cuda (every GPU), cuda:N or cuda:N,M,…. The empty string is auto.
func Parse(text string) (Choice, error) {
	normal := strings.ToLower(strings.TrimSpace(text))
	switch normal {
	case "", "auto":
		return Choice{}, nil
	case "cpu":
		return Choice{kind: cpuKind}, nil
	case "cuda":
		return Choice{kind: cudaKind}, nil
	}
	list, ok := strings.CutPrefix(normal, "cuda:")
	if !ok {
		return Choice{}, fmt.Errorf("unknown device %q: use auto, cpu, cuda or cuda:N", text)
	}
	choice := Choice{kind: cudaKind}
	for field := range strings.SplitSeq(list, ",") {
		index, err := strconv.ParseUint(field, 10, 15)
		if err != nil {
			return Choice{}, fmt.Errorf("device %q: %q is not a GPU's number, which counts from 0", text, field)
		}
		if slices.Contains(choice.gpus, int(index)) {
			return Choice{}, fmt.Errorf("device %q names GPU %d twice", text, index)
		}
		choice.gpus = append(choice.gpus, int(index))
	}
	return choice, nil
}

// String returns the form that [Parse] reads.
func (c Choice) String() string {
	name := [...]string{autoKind: "auto", cpuKind: "cpu", cudaKind: "cuda"}[c.kind]
	separator := ":"
	for _, index := range c.gpus {
		name += separator + strconv.Itoa(index)
		separator = ","
	}
	return name
}

// MarshalText implements [encoding.TextMarshaler].
func (c Choice) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler], so that a Choice can be a flag.
func (c *Choice) UnmarshalText(text []byte) (err error) {
	*c, err = Parse(string(text))
	return err
}
