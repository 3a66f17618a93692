//go:build linux

package main

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"mcserver/internal/tools/imslab"
	"mcserver/internal/tools/imslab/hss"
)

// adminAddress is admin.listen in lab.yaml.
const adminAddress = imslab.ServerHost + ":8080"

// consoleDescriptor is the first of exec.Cmd.ExtraFiles.
const consoleDescriptor = 3

const instructions = `The IMS lab is running in a network of its own: mcserver on 127.0.0.1, the S-CSCF on 127.0.0.2 and the HSS on 127.0.0.3.

Register two radios at the S-CSCF, each in a terminal of its own:

    {dir}/radio alice listen
    {dir}/radio bob listen

Then raise Alice's alert and cancel it:

    {dir}/radio alice alert --group fire --at 51.5,-0.12
    {dir}/radio alice cancel --group fire

The console     http://{console}, with the token {token}
Other programs  {dir}/enter COMMAND, such as baresip or tshark
Subscribers     {examples}/subscribers.yaml
Logs            {dir}: mcserver.log, core.log, and the S-CSCF's SIP in kamailio-sipdump-*.data

Ctrl-C stops the lab and deletes its files.
`

// serve runs the lab, inside its namespaces. Its processes end when this one does.
func serve(ctx context.Context, mcserver, examples, dir string) error {
	socket := os.NewFile(consoleDescriptor, "console")
	console, err := net.FileListener(socket)
	if err != nil {
		return err
	}
	socket.Close()
	if err := imslab.SetUpNetwork(dir); err != nil {
		return err
	}
	subscribers, err := hss.ReadSubscribers(filepath.Join(examples, "subscribers.yaml"))
	if err != nil {
		return err
	}
	core, err := imslab.StartCore(examples, dir, subscribers)
	if err != nil {
		return err
	}
	defer core.Stop()

	token := rand.Text()
	serverEnded, err := startServer(mcserver, examples, dir, token)
	if err != nil {
		return fmt.Errorf("start mcserver: %w", err)
	}
	if err := writeScripts(mcserver, dir); err != nil {
		return err
	}
	go forward(console)

	poll := time.NewTicker(50 * time.Millisecond)
	defer poll.Stop()
	for {
		select {
		case <-poll.C:
			if ready() {
				poll.Stop()
				fmt.Print(strings.NewReplacer("{dir}", dir, "{examples}", examples, "{console}", console.Addr().String(), "{token}", token).Replace(instructions))
			}
		case err := <-serverEnded:
			return err
		case <-core.Exited():
			return fmt.Errorf("the S-CSCF has ended:\n%s", core.Log())
		case <-ctx.Done():
			return nil
		}
	}
}

// startServer starts mcserver, and returns a channel that says why it has ended.
func startServer(mcserver, examples, dir, token string) (<-chan error, error) {
	site, err := os.ReadFile(filepath.Join(examples, "lab.yaml"))
	if err != nil {
		return nil, err
	}
	config := filepath.Join(dir, "lab.yaml") // its data directory is beside it
	if err := os.WriteFile(config, site, 0o600); err != nil {
		return nil, err
	}
	log, err := os.Create(filepath.Join(dir, "mcserver.log"))
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd := exec.Command(mcserver, "serve", "--config", config)
	cmd.Env = append(os.Environ(), "MCSERVER_ADMIN_TOKEN="+token)
	cmd.Stdout, cmd.Stderr = log, log
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // Ctrl-C is for the lab to handle
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	ended := make(chan error, 1)
	go func() {
		_ = cmd.Wait() // its log says why
		text, _ := os.ReadFile(log.Name())
		ended <- fmt.Errorf("mcserver has ended:\n%s", text)
	}()
	return ended, nil
}

func ready() bool {
	client := http.Client{Timeout: time.Second}
	response, err := client.Get("http://" + adminAddress + "/readyz")
	if err != nil {
		return false
	}
	response.Body.Close()
	return response.StatusCode == http.StatusOK
}

// forward passes the listener's connections on to mcserver's HTTP port.
func forward(listener net.Listener) {
	for {
		browser, err := listener.Accept()
		if err != nil {
			return
		}
		go func() {
			defer browser.Close()
			server, err := net.Dial("tcp", adminAddress)
			if err != nil {
				return
			}
			go func() {
				defer server.Close()
				_, _ = io.Copy(server, browser)
			}()
			_, _ = io.Copy(browser, server)
		}()
	}
}
