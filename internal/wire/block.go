package wire

import (
	"encoding/binary"
	"io"
)

// WriteBlock writes a message to a connection, behind its length in four bytes.
func WriteBlock(w io.Writer, body []byte) error {
	_, err := w.Write(append(binary.LittleEndian.AppendUint32(nil, uint32(len(body))), body...))
	return err
}

// ReadBlock reads what WriteBlock wrote, up to a limit. It takes memory as bytes arrive, not as the length claims.
func ReadBlock(r io.Reader, limit int64) ([]byte, error) {
	var header [4]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return nil, err
	}
	length := int64(binary.LittleEndian.Uint32(header[:]))
	if length > limit {
		return nil, ErrMalformed
	}
	body, err := io.ReadAll(io.LimitReader(r, length))
	if err == nil && int64(len(body)) < length {
		err = io.ErrUnexpectedEOF
	}
	return body, err
}
