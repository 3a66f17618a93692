package stack

import (
	"crypto/subtle"
	"encoding/binary"
	"hash/crc32"
	"net/netip"
)

// The little of STUN (RFC 5389) that keep-alives use (RFC 5626, 8).
const (
	stunHeaderSize = 20 // type, length, cookie and transaction ID
	stunCookie     = "\x21\x12\xa4\x42"

	stunBindingRequest    = 0x0001
	stunBindingIndication = 0x0011
	stunBindingSuccess    = 0x0101

	stunXORMappedAddress = 0x0020
	stunIPv4             = 1
	stunIPv6             = 2

	stunFingerprint     = "\x80\x28\x00\x04" // the attribute's type and length
	stunFingerprintSize = 8
	stunFingerprintXOR  = 0x5354554e
)

// isSTUN tells STUN from SIP, which never begins with a byte of 0 or 1.
func isSTUN(data []byte) bool {
	return len(data) >= stunHeaderSize && data[0] <= 1 && string(data[4:8]) == stunCookie
}

// receiveSTUN answers a Binding request. An indication is a keep-alive that wants no answer.
func (s *Stack) receiveSTUN(data []byte, from origin) {
	kind, length := binary.BigEndian.Uint16(data), int(binary.BigEndian.Uint16(data[2:]))
	whole := length%4 == 0 && length == len(data)-stunHeaderSize
	isBinding := kind == stunBindingRequest || kind == stunBindingIndication
	if !whole || !isBinding {
		s.opts.Dropped(dropMalformed)
		return
	}
	if kind == stunBindingRequest {
		response := stunResponse(data, from.flow.Remote)
		from.port = from.flow.Remote.Port()
		s.lock()
		s.queueResponse(from, response)
		s.unlock()
	}
	s.opts.KeepAlive(from.flow)
}

// stunResponse tells the sender of a Binding request its address. Since that may be
// forged, the response exceeds the request by no more than the one attribute that it
// must have. It has a FINGERPRINT if the request has; other attributes are ignored.
func stunResponse(request []byte, source netip.AddrPort) []byte {
	mask := request[4:stunHeaderSize] // the cookie and the transaction ID
	ip, family := source.Addr().AsSlice(), uint16(stunIPv6)
	if source.Addr().Is4() {
		family = stunIPv4
	}
	subtle.XORBytes(ip, ip, mask)

	attributes := binary.BigEndian.AppendUint16(nil, stunXORMappedAddress)
	attributes = binary.BigEndian.AppendUint16(attributes, uint16(4+len(ip)))
	attributes = binary.BigEndian.AppendUint16(attributes, family)
	attributes = binary.BigEndian.AppendUint16(attributes, source.Port()^binary.BigEndian.Uint16(mask))
	attributes = append(attributes, ip...)

	length, last := len(attributes), len(request)-stunFingerprintSize
	fingerprinted := last >= stunHeaderSize && string(request[last:last+len(stunFingerprint)]) == stunFingerprint
	if fingerprinted {
		length += stunFingerprintSize
	}
	response := binary.BigEndian.AppendUint16(nil, stunBindingSuccess)
	response = binary.BigEndian.AppendUint16(response, uint16(length))
	response = append(append(response, mask...), attributes...)
	if fingerprinted {
		sum := crc32.ChecksumIEEE(response) ^ stunFingerprintXOR
		response = binary.BigEndian.AppendUint32(append(response, stunFingerprint...), sum)
	}
	return response
}
