package explain

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// maxPacket is above the size of any real packet.
const maxPacket = 1 << 20

// A Packet says where in a capture a message is: in the packet that brought its last byte.
type Packet struct {
	Number    int            `json:"number"`
	Time      time.Time      `json:"time"`
	Transport string         `json:"transport"`
	From      netip.AddrPort `json:"from"`
	To        netip.AddrPort `json:"to"`
}

const ngMagic = "\x0a\x0d\x0d\x0a"

// The pcapng block types that are read.
const (
	sectionBlock        = 0x0a0d0d0a
	interfaceBlock      = 1
	simplePacketBlock   = 3
	enhancedPacketBlock = 6
)

func isCapture(data []byte) bool {
	return len(data) >= 4 && slices.Contains([]string{ngMagic,
		"\xa1\xb2\xc3\xd4", "\xd4\xc3\xb2\xa1", "\xa1\xb2\x3c\x4d", "\x4d\x3c\xb2\xa1"}, string(data[:4]))
}

// A capture gathers what the packets of a file carry.
type capture struct {
	fragments map[datagramID][]piece
	streams   map[streamID]*stream
	all       []*stream // every stream, including those that a new connection on the same ports has replaced
	messages  []*message
}

// readCapture returns the SIP messages on any port, in the order of their packets.
func readCapture(data []byte) ([]*message, error) {
	c := capture{fragments: map[datagramID][]piece{}, streams: map[streamID]*stream{}}
	err := c.read(data)
	for _, s := range c.all {
		c.messages = append(c.messages, s.messages()...)
	}
	slices.SortStableFunc(c.messages, func(a, b *message) int { return cmp.Compare(a.packet.Number, b.packet.Number) })
	return c.messages, err
}

func (c *capture) read(data []byte) (err error) {
	packets := 0
	defer func() {
		if recover() != nil { // pcapgo trusts some of a file's lengths
			err = errors.New("a length is out of range")
		}
		if err != nil {
			err = fmt.Errorf("the capture is damaged or cut short after packet %d: %w", packets, err)
		}
	}()
	source, linkOf, err := openCapture(data)
	if err != nil {
		return err
	}
	for {
		frame, info, err := source.ReadPacketData()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		packets++
		c.addPacket(gopacket.NewPacket(frame, decoderOf(linkOf(info)), gopacket.DecodeOptions{Lazy: true, NoCopy: true}),
			Packet{Number: packets, Time: jsonSafeTime(info.Timestamp)})
	}
}

func decoderOf(link layers.LinkType) gopacket.Decoder {
	if link == layers.LinkTypeIPv4 || link == layers.LinkTypeIPv6 { // gopacket has no decoder for these
		return layers.LinkTypeRaw
	}
	return link
}

// jsonSafeTime returns t in UTC, or the zero time if JSON cannot represent its year.
func jsonSafeTime(t time.Time) time.Time {
	t = t.UTC()
	if t.Year() < 0 || t.Year() > 9999 {
		return time.Time{}
	}
	return t
}

func openCapture(data []byte) (gopacket.PacketDataSource, func(gopacket.CaptureInfo) layers.LinkType, error) {
	if string(data[:4]) == ngMagic {
		reader, err := pcapgo.NewNgReader(validBlocks(data), pcapgo.NgReaderOptions{WantMixedLinkType: true})
		return reader, func(info gopacket.CaptureInfo) layers.LinkType { return info.AncillaryData[0].(layers.LinkType) }, err
	}
	reader, err := pcapgo.NewReader(bytes.NewReader(data))
	if err != nil {
		return nil, nil, err
	}
	reader.SetSnaplen(maxPacket)
	return reader, func(gopacket.CaptureInfo) layers.LinkType { return reader.LinkType() }, nil
}

// validBlocks returns the section, interface and packet blocks of a pcapng file,
// up to the first with an impossible length. pcapgo would allocate that length unchecked.
func validBlocks(data []byte) io.Reader {
	var kept []io.Reader
	var order binary.ByteOrder = binary.LittleEndian
	for len(data) >= 12 {
		if string(data[:4]) == ngMagic {
			order = binary.LittleEndian
			if data[8] == 0x1a { // the first byte of the byte-order magic, 0x1a2b3c4d
				order = binary.BigEndian
			}
		}
		kind, size := order.Uint32(data), int64(order.Uint32(data[4:]))
		blockFits := size >= 12 && size <= int64(len(data))
		if !blockFits || !packetFits(kind, data[:size], order) {
			break
		}
		switch kind {
		case sectionBlock, interfaceBlock, simplePacketBlock, enhancedPacketBlock:
			kept = append(kept, bytes.NewReader(data[:size]))
		}
		data = data[size:]
	}
	if len(data) > 0 {
		kept = append(kept, brokenBlock{})
	}
	return io.MultiReader(kept...)
}

// packetFits reports whether the packet length in a block is possible. It is true for a block without a packet.
func packetFits(kind uint32, block []byte, order binary.ByteOrder) bool {
	switch kind {
	case enhancedPacketBlock:
		const overhead = 32 // the block's fields other than the packet
		room := int64(len(block)) - overhead
		return room >= 0 && int64(order.Uint32(block[20:])) <= room
	case simplePacketBlock:
		return order.Uint32(block[8:]) <= maxPacket
	}
	return true
}

type brokenBlock struct{}

func (brokenBlock) Read([]byte) (int, error) { return 0, errors.New("a block's length does not fit") }

// addPacket follows a packet down to its transport.
func (c *capture) addPacket(p gopacket.Packet, at Packet) {
	var id datagramID
	var part piece
	more := false
	switch ip := p.NetworkLayer().(type) {
	case *layers.IPv4:
		id = datagramID{address(ip.SrcIP), address(ip.DstIP), uint32(ip.Id), ip.Protocol}
		part, more = piece{offset: 8 * int64(ip.FragOffset), data: ip.Payload}, ip.Flags&layers.IPv4MoreFragments != 0
	case *layers.IPv6:
		id, part = datagramID{address(ip.SrcIP), address(ip.DstIP), 0, ip.NextHeader}, piece{data: ip.Payload}
		if f, ok := p.Layer(layers.LayerTypeIPv6Fragment).(*layers.IPv6Fragment); ok {
			id.serial, id.protocol = f.Identification, f.NextHeader
			part, more = piece{offset: 8 * int64(f.FragmentOffset), data: f.Payload}, f.MoreFragments
		}
	default:
		return
	}
	part.last = !more
	payload := c.defragment(id, part)

	var udp layers.UDP
	var tcp layers.TCP
	switch {
	case id.protocol == layers.IPProtocolUDP && udp.DecodeFromBytes(payload, gopacket.NilDecodeFeedback) == nil:
		at.Transport, at.From, at.To = "udp", netip.AddrPortFrom(id.from, uint16(udp.SrcPort)), netip.AddrPortFrom(id.to, uint16(udp.DstPort))
		c.addDatagram(bytes.TrimLeft(udp.Payload, "\r\n"), int(udp.Length) > len(payload), at)
	case id.protocol == layers.IPProtocolTCP && tcp.DecodeFromBytes(payload, gopacket.NilDecodeFeedback) == nil:
		at.Transport, at.From, at.To = "tcp", netip.AddrPortFrom(id.from, uint16(tcp.SrcPort)), netip.AddrPortFrom(id.to, uint16(tcp.DstPort))
		c.addSegment(&tcp, at)
	}
}

func address(ip []byte) netip.Addr {
	addr, _ := netip.AddrFromSlice(ip)
	return addr
}

const incomplete = "The capture lacks the end of this message."

func (c *capture) addDatagram(data []byte, cutShort bool, at Packet) {
	if !startsMessage.Match(data) {
		return
	}
	m, _, body := cutHead(data)
	if length, ok := m.length(); ok && length < len(body) {
		body = body[:length]
	}
	if cutShort {
		m.repairs = []string{incomplete}
	}
	m.body, m.wire, m.packet = body, data, &at
	c.messages = append(c.messages, m)
}
