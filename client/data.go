package client

import (
	"bytes"
	"encoding/json"
	"errors"
	"unicode/utf8"
)

// Data is a payload as it travels: a JSON value, byte for byte as it was sent, or binary.
// The zero Data stands for none.
//
// Where a method takes data of type any, a Data or a [json.RawMessage] goes as it is, a
// []byte goes as binary, and any other value as [json.Marshal] writes it.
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
