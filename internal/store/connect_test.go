package store

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"strings"
	"testing"
)

func TestOldNATSIsRefusedByName(t *testing.T) {
	t.Parallel()
	// This greets as nats-server 2.11 does, and answers pings.
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer listener.Close()
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go func() {
				defer conn.Close()
				fmt.Fprint(conn, `INFO {"version":"2.11.9","proto":1,"headers":true,"max_payload":1048576}`+"\r\n")
				for lines := bufio.NewScanner(conn); lines.Scan(); {
					if lines.Text() == "PING" {
						fmt.Fprint(conn, "PONG\r\n")
					}
				}
			}()
		}
	}()
	ctx, cancel := context.WithTimeout(t.Context(), testTimeout)
	defer cancel()
	_, err = Open(ctx, Options{Dir: t.TempDir(), Node: "a", NATS: []string{listener.Addr().String()}})
	if err == nil || !strings.Contains(err.Error(), "nats-server 2.11.9 is too old") {
		t.Errorf("got %v", err)
	}
	for version, accepted := range map[string]bool{"2.9.25": false, "1.14.0": false, "2.12.0": true, "2.100.1-RC.1": true, "3.0.0": true} {
		if err := checkNATSVersion(version); (err == nil) != accepted {
			t.Errorf("%s: got %v", version, err)
		}
	}
}
