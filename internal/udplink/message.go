package udplink

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
)

const lengthSize = 4

// AppendLength appends what goes before a message in the stream.
func AppendLength(b []byte, size int) []byte { return binary.BigEndian.AppendUint32(b, uint32(size)) }

// ReadLength reads what AppendLength wrote.
func ReadLength(r io.Reader) (int64, error) {
	var b [lengthSize]byte
	_, err := io.ReadFull(r, b[:])
	return int64(binary.BigEndian.Uint32(b[:])), err
}

// WriteMessage sends a message, and keeps no reference to it. It waits while the peer is behind.
func (c *Conn) WriteMessage(message []byte) error {
	if len(message) > maxMessage {
		return tooLong(int64(len(message)))
	}
	var head [lengthSize]byte
	_, err := c.write(AppendLength(head[:0], len(message)), message)
	return err
}

// ReadMessage returns the next message, which is the caller's to keep. After an error
// the connection is of no further use, and must be closed.
func (c *Conn) ReadMessage() ([]byte, error) {
	size, err := ReadLength(c)
	if err != nil {
		return nil, err
	}
	if size > maxMessage {
		return nil, tooLong(size)
	}
	var message []byte
	for rest := int(size); rest > 0; rest = int(size) - len(message) {
		// Memory follows the bytes that have come, and not the length that was claimed.
		start, more := len(message), min(rest, max(window, len(message)))
		message = slices.Grow(message, more)[:start+more]
		if _, err := io.ReadFull(c, message[start:]); errors.Is(err, io.EOF) {
			return nil, io.ErrUnexpectedEOF
		} else if err != nil {
			return nil, err
		}
	}
	return message, nil
}

func tooLong(size int64) error {
	return fmt.Errorf("a message of %d bytes is over the limit of %d; split it", size, maxMessage)
}
