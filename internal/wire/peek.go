package wire

import "encoding/binary"

// Role is a datagram's part in a state transfer.
type Role uint8

// The roles.
const (
	NoTransfer Role = iota
	Asking          // a Fetch
	Giving          // a Piece
)

// PeekTransfer tells a Fetch or a Piece from all else, and gives its serial. It checks nothing.
func PeekTransfer(datagram []byte) (role Role, serial uint64) {
	if len(datagram) < headerSize+8 || string(datagram[:len(magic)]) != magic {
		return NoTransfer, 0
	}
	switch serial = binary.LittleEndian.Uint64(datagram[headerSize:]); kind(datagram[len(magic)+1]) {
	case kindFetch:
		return Asking, serial
	case kindPiece:
		return Giving, serial
	default:
		return NoTransfer, 0
	}
}
