package alerts

import (
	"encoding/binary"
	"encoding/json"

	"github.com/zeebo/xxh3"
)

const containerMagic = "Obj\x01"

// container writes Avro object container files of one record. Its header, with the marker, is the
// same in every message, as some brokers assume.
type container struct {
	header, marker []byte
}

func newContainer(schema string) (container, error) {
	brief, err := withoutDocs(schema)
	if err != nil {
		return container{}, err
	}
	marker := xxh3.Hash128(brief).Bytes()
	header := binary.AppendVarint([]byte(containerMagic), 2)
	for _, entry := range []string{"avro.codec", "null", "avro.schema", string(brief)} {
		header = appendText(header, entry)
	}
	return container{append(append(header, 0), marker[:]...), marker[:]}, nil
}

// wrap returns the file whose record body appends. It copies no record: that is written in place,
// and the header put before it once its length is known.
func (c container) wrap(sizeHint int, body func([]byte) ([]byte, error)) ([]byte, error) {
	room := len(c.header) + 1 + binary.MaxVarintLen64
	file, err := body(make([]byte, room, room+sizeHint+len(c.marker)))
	if err != nil {
		return nil, err
	}
	block := binary.AppendVarint(binary.AppendVarint(make([]byte, 0, 16), 1), int64(len(file)-room))
	file = file[room-len(block)-len(c.header):]
	copy(file[copy(file, c.header):], block)
	return append(file, c.marker...), nil
}

func appendText[T string | []byte](dst []byte, text T) []byte {
	return append(binary.AppendVarint(dst, int64(len(text))), text...)
}

// withoutDocs returns a schema without its descriptions, which need not travel with every alert.
func withoutDocs(schema string) ([]byte, error) {
	var tree any
	if err := json.Unmarshal([]byte(schema), &tree); err != nil {
		return nil, err
	}
	var strip func(node any)
	strip = func(node any) {
		switch node := node.(type) {
		case map[string]any:
			delete(node, "doc")
			strip(node["type"])
			strip(node["items"])
			strip(node["fields"])
		case []any:
			for _, item := range node {
				strip(item)
			}
		}
	}
	strip(tree)
	return json.Marshal(tree)
}
