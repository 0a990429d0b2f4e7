package client

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"unicode/utf8"
)

// Data is a payload as it travels: a JSON value, byte for byte as it was sent, or binary.
// The zero Data stands for none.
//
// Where a method takes data of type any, a Data or a [json.RawMessage] goes as it is, a
// []byte goes as binary, and any other value as [json.Marshal] writes it.
//
// In JSON, a Data is its value, or {"data64":"BASE64"} if it is binary. None is null.
type Data struct {
	Bytes  []byte
	Binary bool
}

// Decode unmarshals JSON data into v.
func (d Data) Decode(v any) error {
	if d.Binary {
		return errors.New("the data is binary, not JSON; read its Bytes")
	}
	return json.Unmarshal(d.Bytes, v)
}

const binaryPrefix, binarySuffix = `{"data64":"`, `"}`

// MarshalJSON implements [json.Marshaler].
func (d Data) MarshalJSON() ([]byte, error) {
	switch {
	case d.Binary:
		return append(base64.StdEncoding.AppendEncode([]byte(binaryPrefix), d.Bytes), binarySuffix...), nil
	case len(d.Bytes) == 0:
		return []byte("null"), nil
	}
	if _, lookalike := unwrapBinary(d.Bytes); lookalike {
		// The same value in another spelling, which is not read back as binary.
		return bytes.Replace(d.Bytes, []byte("data64"), []byte(`\u0064ata64`), 1), nil
	}
	return bytes.Clone(d.Bytes), nil
}

// UnmarshalJSON implements [json.Unmarshaler].
func (d *Data) UnmarshalJSON(text []byte) error {
	if d.Bytes, d.Binary = unwrapBinary(text); !d.Binary {
		d.Bytes = bytes.Clone(text)
	}
	return nil
}

// unwrapBinary reads the JSON form of binary data, however it is indented.
func unwrapBinary(text []byte) (binary []byte, ok bool) {
	var compact bytes.Buffer
	if !bytes.Contains(text, []byte(`"data64"`)) || json.Compact(&compact, text) != nil {
		return nil, false
	}
	rest, begins := bytes.CutPrefix(compact.Bytes(), []byte(binaryPrefix))
	encoded, ends := bytes.CutSuffix(rest, []byte(binarySuffix))
	binary, err := base64.StdEncoding.AppendDecode([]byte{}, encoded)
	return binary, begins && ends && err == nil
}

func (d Data) clone() Data { return Data{Bytes: bytes.Clone(d.Bytes), Binary: d.Binary} }

// payload is the pair of fields that carries Data in a frame.
type payload struct {
	JSON   json.RawMessage `json:"data"`
	Binary []byte          `json:"data64"`
}

func (p payload) data() Data {
	if p.Binary != nil {
		return Data{Bytes: p.Binary, Binary: true}
	}
	return Data{Bytes: p.JSON}
}

func toData(value any) (d Data, err error) {
	switch v := value.(type) {
	case Data:
		if d = v; d.Bytes == nil && !d.Binary {
			d.Bytes = []byte("null")
		}
	case *Data:
		return toData(*cmp.Or(v, &Data{}))
	case json.RawMessage:
		d.Bytes = v
	case []byte:
		d = Data{Bytes: v, Binary: true}
	case string:
		if !utf8.ValidString(v) { // Marshalling would alter it silently.
			return d, errorf(codeBadRequest, "the data is a string that is not UTF-8; send it as a []byte")
		}
		d.Bytes, err = marshal(v)
	default:
		d.Bytes, err = marshal(v)
	}
	switch {
	case err != nil:
		return d, errorf(codeBadRequest, "the data cannot be written as JSON: %v", err)
	case len(d.Bytes) > MaxData:
		return d, errorf(codeTooLarge, "the data takes %d bytes and the limit is %d; split it", len(d.Bytes), MaxData)
	case !d.Binary && (!json.Valid(d.Bytes) || !utf8.Valid(d.Bytes)):
		return d, errorf(codeBadRequest, "the data is not one JSON value in UTF-8; send other text as a string, and bytes as a []byte")
	}
	return d, nil
}

// marshal leaves <, > and & as they are.
func marshal(v any) ([]byte, error) {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(v)
	return bytes.TrimSuffix(out.Bytes(), []byte("\n")), err
}
