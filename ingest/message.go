package ingest

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/diastream/diastream/internal/text"
	"github.com/diastream/diastream/sky"
)

const (
	messageVersion = 1
	maxLabelBytes  = 255
	maxURIBytes    = 8192
)

// ErrBadMessage is wrapped by every error about the form of an exposure message.
var ErrBadMessage = errors.New("bad exposure message")

// Message announces one exposure. It holds the FITS file or points to it, never both.
type Message struct {
	// URI is an absolute path, or a file, http, https or s3 URI.
	URI  string `json:"uri,omitempty"`
	FITS []byte `json:"fits,omitempty"`
	// Name is what alerts call the file. The default is the last part of URI.
	Name string `json:"name,omitempty"`
	// HDU selects the image by number or name. The default is the first image.
	HDU string `json:"hdu,omitempty"`
	// SHA256, in hexadecimal, is checked against the file if given.
	SHA256 string `json:"sha256,omitempty"`

	// Mask, Weight, Variance and Noise go with the image, as in [ReadOptions]. Each is a URI, which
	// may end in [2] or [DQ]; or just [DQ]; or "none". The default is among the file's own extensions.
	Mask     string `json:"mask,omitempty"`
	Weight   string `json:"weight,omitempty"`
	Variance string `json:"variance,omitempty"`
	Noise    string `json:"noise,omitempty"`

	// Field, Detector and Filter take the place of what the header says.
	Field    string `json:"field,omitempty"`
	Detector string `json:"detector,omitempty"`
	Filter   string `json:"filter,omitempty"`
}

// Encode returns the message as versioned JSON.
func (m Message) Encode() ([]byte, error) {
	if err := m.check(); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrBadMessage, err)
	}
	return json.Marshal(struct {
		Version int `json:"version"`
		Message
	}{messageVersion, m})
}

// ParseMessage reads a message in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.
func ParseMessage(data []byte) (Message, error) {
	var m Message
	err := m.decode(data)
	if err == nil {
		err = m.check()
	}
	if err != nil {
		return Message{}, fmt.Errorf("%w: %w", ErrBadMessage, err)
	}
	return m, nil
}

func (m *Message) decode(data []byte) error {
	if bytes.HasPrefix(data, []byte("SIMPLE  =")) {
		return errors.New(`this is a bare FITS file: send it in base64, as {"version": 1, "fits": "..."}`)
	}
	var values map[string]json.RawMessage
	if err := json.Unmarshal(text.Decode(data), &values); err != nil {
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			return fmt.Errorf("not JSON, at byte %d: %w", syntax.Offset, err)
		}
		return errors.New("not a JSON object")
	}
	if err := checkVersion(values["version"]); err != nil {
		return err
	}
	labels := m.labels()
	for _, key := range slices.Sorted(maps.Keys(values)) {
		value := values[key]
		switch label := labels[key]; {
		case key == "version" || key == "meta":
		case key == "fits":
			if !m.decodeFITS(value) {
				return errors.New(`"fits" is not base64`)
			}
		case label == nil:
			known := append(slices.Sorted(maps.Keys(labels)), "fits", "meta")
			return fmt.Errorf("unknown key %.40q%s", key, text.Suggest(key[:min(len(key), 40)], known))
		case json.Unmarshal(value, label) == nil:
			*label = strings.TrimSpace(*label)
		case json.Unmarshal(value, new(int64)) == nil: // detectors, fields and HDUs are often numbered
			*label = string(value)
		default:
			return fmt.Errorf("%q must be a string", key)
		}
	}
	return nil
}

// decodeFITS spares the usual string, which has no escapes, a second pass of the JSON scanner.
func (m *Message) decodeFITS(value json.RawMessage) bool {
	if len(value) < 2 || value[0] != '"' || bytes.IndexByte(value, '\\') >= 0 {
		return json.Unmarshal(value, &m.FITS) == nil
	}
	var err error
	m.FITS, err = base64.StdEncoding.AppendDecode(nil, value[1:len(value)-1])
	return err == nil
}

func checkVersion(value json.RawMessage) error {
	var number json.Number // takes 1, 1.0 and "1"
	_ = json.Unmarshal(value, &number)
	switch version, _ := number.Float64(); {
	case version > messageVersion:
		return fmt.Errorf("version %g is newer than %d, which this build reads: upgrade diastream", version, messageVersion)
	case version != messageVersion:
		return fmt.Errorf(`it needs "version": %d`, messageVersion)
	}
	return nil
}

// labels returns the text fields by their keys.
func (m *Message) labels() map[string]*string {
	return map[string]*string{
		"uri": &m.URI, "name": &m.Name, "hdu": &m.HDU, "sha256": &m.SHA256,
		"mask": &m.Mask, "weight": &m.Weight, "variance": &m.Variance, "noise": &m.Noise,
		"field": &m.Field, "detector": &m.Detector, "filter": &m.Filter,
	}
}

func (m Message) check() error {
	if (m.URI == "") == (len(m.FITS) == 0) {
		return errors.New(`it needs exactly one of "uri" and "fits"`)
	}
	for key, label := range m.labels() {
		limit, isURI := maxLabelBytes, slices.Contains([]string{"uri", "mask", "weight", "variance", "noise"}, key)
		if isURI {
			limit = maxURIBytes
		}
		if len(*label) > limit {
			return fmt.Errorf("%q is longer than %d bytes", key, limit)
		}
		uri := *label
		if key != "uri" {
			uri, _ = splitPlane(uri)
		}
		if isURI && uri != "" {
			if _, err := parseLocation(uri); err != nil {
				return fmt.Errorf("%q: %w", key, err)
			}
		}
	}
	if sum, err := hex.DecodeString(m.SHA256); m.SHA256 != "" && (err != nil || len(sum) != sha256.Size) {
		return errors.New(`"sha256" is not 64 hexadecimal digits`)
	}
	return nil
}

// splitPlane parts a plane's URI, if it has one, from the rest.
func splitPlane(plane string) (uri, rest string) {
	if strings.EqualFold(plane, noPlane) {
		return "", plane
	}
	uri, _ = splitSelector(plane)
	return uri, plane[len(uri):]
}

// FileName returns the exposure's base name. It holds nothing of a URI's query or credentials.
func (m Message) FileName() string {
	at, _ := parseLocation(m.URI)
	name := cmp.Or(m.Name, at.path)
	return cmp.Or(name[strings.LastIndexAny(name, `/\`)+1:], "exposure.fits")
}

// Key returns the key of the exposure, given the one in its header.
func (m Message) Key(header sky.Key) sky.Key {
	return sky.Key{
		Field:    cmp.Or(m.Field, header.Field),
		Detector: cmp.Or(m.Detector, header.Detector),
		Filter:   cmp.Or(m.Filter, header.Filter),
	}
}
