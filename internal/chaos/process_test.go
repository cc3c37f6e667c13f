//go:build integration && unix

package chaos

import (
	"io"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"syscall"

	"github.com/diastream/diastream/internal/broker/brokertest"
)

// process is a program in the background. It is killed when the test ends.
type process struct {
	site    *site
	cmd     *exec.Cmd
	logPath string
	ended   chan struct{}
}

func (s *site) background(cmd *exec.Cmd) *process {
	s.Helper()
	log, err := os.CreateTemp(s.dir, "*.log")
	check(s.T, err)
	defer log.Close()
	cmd.Stdout, cmd.Stderr = log, log
	check(s.T, cmd.Start())
	p := &process{site: s, cmd: cmd, logPath: log.Name(), ended: make(chan struct{})}
	go func() {
		_ = cmd.Wait()
		close(p.ended)
	}()
	s.Cleanup(func() {
		if p.kill(); s.Failed() {
			text := p.log()
			s.Logf("the end of the log of process %d:\n%s", cmd.Process.Pid, text[max(0, len(text)-3000):])
		}
	})
	return p
}

// serve starts a worker, and returns once it listens.
func (s *site) serve(args ...string) *process {
	s.Helper()
	p := s.background(s.command(append([]string{"serve"}, args...)...))
	p.awaitLog(`"serving"`)
	return p
}

func (p *process) log() string {
	text, _ := os.ReadFile(p.logPath)
	return string(text)
}

func (p *process) running() bool {
	select {
	case <-p.ended:
		return false
	default:
		return true
	}
}

func (p *process) awaitLog(text string) {
	p.site.Helper()
	brokertest.Eventually(p.site, text, func() bool { return !p.running() || strings.Contains(p.log(), text) })
	if !strings.Contains(p.log(), text) {
		p.site.Fatalf("it ended before logging %s", text)
	}
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill()
	<-p.ended
}

// stop sends SIGTERM, which must end the process cleanly.
func (p *process) stop() {
	p.site.Helper()
	check(p.site.T, p.cmd.Process.Signal(syscall.SIGTERM))
	if <-p.ended; !p.cmd.ProcessState.Success() {
		p.site.Errorf("after SIGTERM: %v", p.cmd.ProcessState)
	}
}

func (p *process) get(path string) (code int, body string) {
	p.site.Helper()
	response, err := http.Get(regexp.MustCompile(`"page":"([^"]+)"`).FindStringSubmatch(p.log())[1] + path)
	check(p.site.T, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	check(p.site.T, err)
	return response.StatusCode, string(text)
}

func (p *process) awaitReady(want bool) {
	p.site.Helper()
	brokertest.Eventually(p.site, "/readyz", func() bool {
		code, _ := p.get("/readyz")
		return (code == http.StatusOK) == want
	})
}

// metrics returns each series by its name and labels.
func (p *process) metrics() map[string]float64 {
	_, page := p.get("/metrics")
	values := map[string]float64{}
	for line := range strings.Lines(page) {
		if name, value, ok := strings.Cut(strings.TrimSpace(line), " "); ok && name != "#" {
			values[name], _ = strconv.ParseFloat(value, 64)
		}
	}
	return values
}
