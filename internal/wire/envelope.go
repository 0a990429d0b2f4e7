package wire

import (
	"encoding/binary"
	"hash/crc32"
)

// ChecksumSize is what EndDatagram adds.
const ChecksumSize = crc32.Size

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// EndDatagram appends the CRC-32C with which every datagram on a group's sockets ends.
func EndDatagram(b []byte) []byte {
	b = binary.LittleEndian.AppendUint32(b, crc32.Checksum(b, castagnoli))
	if len(b) > MaxEncoded {
		panic("wire: a message outgrew its datagram")
	}
	return b
}

// OpenDatagram checks a datagram's size, magic, checksum and version, and returns all that
// precedes the checksum. That has at least the given size, which must reach past the magic.
func OpenDatagram(datagram []byte, magic string, version byte, least int) ([]byte, error) {
	end := len(datagram) - ChecksumSize
	if end < least || len(datagram) > MaxEncoded || string(datagram[:len(magic)]) != magic ||
		binary.LittleEndian.Uint32(datagram[end:]) != crc32.Checksum(datagram[:end], castagnoli) {
		return nil, ErrMalformed
	}
	if datagram[len(magic)] != version {
		return nil, ErrVersion
	}
	return datagram[:end], nil
}
