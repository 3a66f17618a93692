package sip_test

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"log"
	"net"
	"net/textproto"
	"time"

	"mcserver/sip"
	"mcserver/xmlbody"
)

// A radio registers, and raises an emergency alert in a group.
func ExampleClient() {
	server, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		log.Panic(err)
	}
	defer server.Close()
	go acceptAll(server)

	client, err := sip.NewClient(sip.ClientOptions{
		Server:   "udp://" + server.LocalAddr().String(),
		Identity: "sip:alice@example.org",
		Username: "alice",
		Password: "secret",
		// The alerts of other users arrive here.
		Receive: func(_ sip.ClientMessage, answer func(status int, reason string)) { answer(200, "OK") },
	})
	if err != nil {
		log.Panic(err)
	}
	defer client.Close()

	ctx := context.Background()
	response, lifetime, err := client.Register(ctx, sip.ClientMessage{}, ";+g.3gpp.mcptt", time.Hour)
	if err != nil {
		log.Panic(err)
	}
	fmt.Println("REGISTER:", response.Status, "for", lifetime)

	alert := xmlbody.Body{
		Service: xmlbody.MCPTT,
		Info:    &xmlbody.Info{RequestURI: "sip:fire-north@example.org", AlertInd: new(true)},
		Location: &xmlbody.Location{
			Report: &xmlbody.Report{Emergency: true, Position: &xmlbody.Position{Lat: 51.5, Lon: -0.12}},
		},
	}
	contentType, body := alert.Marshal()
	response, err = client.Do(ctx, sip.ClientMessage{
		Method:      "MESSAGE",
		Target:      "sip:mcptt@example.org",
		ContentType: contentType,
		Body:        body,
	})
	if err != nil {
		log.Panic(err)
	}
	fmt.Println("MESSAGE:", response.Status)

	// Output:
	// REGISTER: 200 for 10m0s
	// MESSAGE: 200
}

// acceptAll stands in for a server. It answers each request with 200, until conn is closed.
func acceptAll(conn net.PacketConn) {
	datagram := make([]byte, 1<<16)
	for {
		n, source, err := conn.ReadFrom(datagram)
		if err != nil {
			return
		}
		_, afterRequestLine, _ := bytes.Cut(datagram[:n], []byte("\r\n"))
		header, err := textproto.NewReader(bufio.NewReader(bytes.NewReader(afterRequestLine))).ReadMIMEHeader()
		if err != nil {
			continue
		}
		response := []byte("SIP/2.0 200 OK\r\n")
		for _, name := range []string{"Via", "From", "To", "Call-ID", "CSeq"} {
			response = fmt.Appendf(response, "%s: %s\r\n", name, header.Get(name))
		}
		response = append(response, "Expires: 600\r\nContent-Length: 0\r\n\r\n"...)
		if _, err := conn.WriteTo(response, source); err != nil {
			return
		}
	}
}
