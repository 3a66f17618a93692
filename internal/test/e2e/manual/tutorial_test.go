//go:build unix

package manual

import (
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/internal/test/testkit"
)

var fencedBlock = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```$")

// Each sh block of the tutorial is typed into the shell that its first line names, and each line
// of a text block must then be printed. Only the loopback address is changed, to one whose ports are free.
func TestTheTutorialWorksAsWritten(t *testing.T) {
	page := strings.ReplaceAll(read(t, filepath.Join(testkit.Root(), "docs", "tutorial.md")), "127.0.0.1", rig.Host(t))
	d := newDesk(t)
	var last string
	for _, block := range fencedBlock.FindAllStringSubmatch(page, -1) {
		language, text := block[1], block[2]
		switch language {
		case "sh":
			d.typeIn(text)
		case "text":
			for line := range strings.Lines(text) {
				last = strings.TrimSuffix(line, "\n")
				d.await(last)
			}
		default:
			t.Fatalf("this block is neither commands nor their output:\n%s", text)
		}
	}
	if !strings.HasSuffix(last, "cancelled") {
		t.Errorf("the tutorial ends with %q, and not with a cancel", last)
	}
	if output := read(t, d.output.Name()); strings.Contains(output, "warning:") || strings.Contains(output, "level=WARN") {
		t.Error("a reader would see a warning")
	}
}

// A desk is the reader's terminals. They start in one folder, and print to one file.
type desk struct {
	t         *testing.T
	dir, bin  string
	output    *os.File
	typedAt   int // how much had been printed when the last block was typed
	terminals map[string]io.Writer
}

func newDesk(t *testing.T) *desk {
	d := &desk{t: t, dir: t.TempDir(), bin: t.TempDir(), terminals: map[string]io.Writer{}}
	must(t, os.Symlink(rig.Binary(t), filepath.Join(d.bin, "mcserver")))
	output, err := os.OpenFile(filepath.Join(d.bin, "output"), os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	must(t, err)
	d.output = output
	t.Cleanup(func() {
		output.Close()
		if t.Failed() {
			t.Logf("the terminals show:\n%s", read(t, output.Name()))
		}
	})
	return d
}

func (d *desk) typeIn(commands string) {
	name, _, _ := strings.Cut(commands, "\n")
	if !strings.HasPrefix(name, "# Terminal ") {
		d.t.Fatalf("this block names no terminal:\n%s", commands)
	}
	if d.terminals[name] == nil {
		d.terminals[name] = d.openTerminal()
	}
	d.typedAt = len(read(d.t, d.output.Name()))
	_, err := io.WriteString(d.terminals[name], commands)
	must(d.t, err)
}

// openTerminal starts a shell that exits at the first command that fails.
func (d *desk) openTerminal() io.Writer {
	shell := exec.Command("sh", "-e")
	shell.Dir, shell.Stdout, shell.Stderr = d.dir, d.output, d.output
	shell.Env = []string{"PATH=" + d.bin + ":" + os.Getenv("PATH")}
	shell.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	keyboard, err := shell.StdinPipe()
	must(d.t, err)
	must(d.t, shell.Start())
	d.t.Cleanup(func() {
		_ = syscall.Kill(-shell.Process.Pid, syscall.SIGKILL) // the shell and what it is running
		_ = shell.Wait()
	})
	return keyboard
}

// await waits for a whole line to be printed. An ellipsis in it stands for any text.
func (d *desk) await(line string) {
	pattern := regexp.MustCompile("(?m)^" + strings.ReplaceAll(regexp.QuoteMeta(line), "…", ".*") + "$")
	rig.Eventually(d.t, "a terminal shows "+line, func() bool {
		return pattern.MatchString(read(d.t, d.output.Name())[d.typedAt:])
	})
}
