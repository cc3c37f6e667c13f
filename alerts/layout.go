package alerts

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
)

// The surveys' records have a hundred fields each, most of which we do not measure. So a record is
// written from a table of the fields that we do, laid over its schema; the rest are null.

// columns says how to get each field from a T. A getter is one of:
//
//	func(*T) float64         any number, or a boolean as 1 or 0; NaN is null
//	func(*T) int64           an identifier; 0 is null
//	func(*T) string          "" is null
//	func([]byte, *T) []byte  appends the field itself, with its union's branch
type columns[T any] map[string]any

// missing is what ZTF puts in a field that has no value and may not be null.
const missing = -999

// layout appends a record.
type layout[T any] []func([]byte, *T) []byte

func (l layout[T]) append(dst []byte, value *T) []byte {
	for _, field := range l {
		dst = field(dst, value)
	}
	return dst
}

// appendArray appends a nullable array of the items that keep passes; null if there are none.
func (l layout[T]) appendArray(dst []byte, items []T, keep func(*T) bool) []byte {
	var count int64
	for i := range items {
		if keep(&items[i]) {
			count++
		}
	}
	if count == 0 {
		return append(dst, branchNull)
	}
	dst = binary.AppendVarint(append(dst, branchValue), count)
	for i := range items {
		if keep(&items[i]) {
			dst = l.append(dst, &items[i])
		}
	}
	return append(dst, 0)
}

// The branches of a union of null and one other type, as Avro encodes them.
const branchNull, branchValue = 0, 2

// newLayout lays a table over the record of a schema that has the given name.
func newLayout[T any](schema, record string, table columns[T]) (layout[T], error) {
	var tree any
	if err := json.Unmarshal([]byte(schema), &tree); err != nil {
		return nil, err
	}
	var l layout[T]
	used, nulls := 0, 0
	flush := func() {
		if run := make([]byte, nulls); nulls > 0 {
			l, nulls = append(l, func(dst []byte, _ *T) []byte { return append(dst, run...) }), 0
		}
	}
	for _, item := range fieldsOf(tree, record) {
		field, _ := item.(map[string]any)
		name, _ := field["name"].(string)
		kind := field["type"]
		union, nullable := kind.([]any)
		if nullable {
			kind = union[len(union)-1]
		}
		if table[name] == nil && nullable {
			nulls++
			continue
		}
		write := fieldWriter[T](table[name], kind, nullable)
		if write == nil {
			return nil, fmt.Errorf("%s.%s, of type %v, cannot be written from %T", record, name, kind, table[name])
		}
		flush()
		l, used = append(l, write), used+1
	}
	if flush(); used != len(table) {
		return nil, fmt.Errorf("%s has only %d of the %d fields that are written", record, used, len(table))
	}
	return l, nil
}

func fieldsOf(node any, record string) []any {
	var children []any
	switch node := node.(type) {
	case []any:
		children = node
	case map[string]any:
		if fields, ok := node["fields"].([]any); ok && node["name"] == record {
			return fields
		}
		children = []any{node["fields"], node["type"], node["items"]}
	}
	for _, child := range children {
		if fields := fieldsOf(child, record); fields != nil {
			return fields
		}
	}
	return nil
}

// fieldWriter returns nil if the getter does not suit the field.
func fieldWriter[T any](getter, kind any, nullable bool) func([]byte, *T) []byte {
	switch get := getter.(type) {
	case func([]byte, *T) []byte:
		return get
	case func(*T) string:
		if kind == "string" {
			return orNull(get, nullable, func(v string) bool { return v != "" }, appendText[string])
		}
	case func(*T) int64:
		if kind == "long" {
			return orNull(get, nullable, func(v int64) bool { return v != 0 }, binary.AppendVarint)
		}
	case func(*T) float64:
		if write := numberWriter(kind); write != nil {
			return orNull(get, nullable, finite, write)
		}
	}
	return nil
}

func orNull[T, V any](get func(*T) V, nullable bool, known func(V) bool, write func([]byte, V) []byte) func([]byte, *T) []byte {
	if !nullable {
		return func(dst []byte, from *T) []byte { return write(dst, get(from)) }
	}
	return func(dst []byte, from *T) []byte {
		if v := get(from); known(v) {
			return write(append(dst, branchValue), v)
		}
		return append(dst, branchNull)
	}
}

func numberWriter(kind any) func([]byte, float64) []byte {
	switch kind {
	case "float":
		return func(dst []byte, v float64) []byte {
			return binary.LittleEndian.AppendUint32(dst, math.Float32bits(float32(orMissing(v))))
		}
	case "double":
		return func(dst []byte, v float64) []byte {
			return binary.LittleEndian.AppendUint64(dst, math.Float64bits(orMissing(v)))
		}
	case "int", "long":
		return func(dst []byte, v float64) []byte { return binary.AppendVarint(dst, int64(orMissing(v))) }
	case "boolean":
		return func(dst []byte, v float64) []byte { return append(dst, byte(v)) }
	}
	return nil
}

func orMissing(v float64) float64 {
	if finite(v) {
		return v
	}
	return missing
}

func constant[T, V any](value V) func(*T) V { return func(*T) V { return value } }

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
