package main

import (
	"bytes"
	"fmt"
	"html"
)

const (
	plotWidth = 760
	margin    = 16
	barsLeft  = 150
	barsWidth = 500
	rowHeight = 68
	ourColour = "#1769aa"
	refColour = "#9aa5b1"
)

// A plot is an SVG that grows downwards.
type plot struct {
	bytes.Buffer
	y int
}

// svg draws each comparison as a pair of bars on a scale of its own, and steady load over time.
func (r report) svg() []byte {
	p := plot{y: margin}
	for _, f := range r.Figures {
		if f.Against != "" && f.Target != "" && f.Unit != "" {
			p.pair(f)
		}
	}
	if len(r.Steady) > 0 {
		p.series("Memory under steady load", r.Steady, func(s sample) float64 { return s.Memory })
		p.series("Disk under steady load", r.Steady, func(s sample) float64 { return s.Disk })
	}
	p.text(margin, 12, `fill="#52606d"`, r.Machine)
	return fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" width="%[1]d" height="%[2]d" viewBox="0 0 %[1]d %[2]d" `+
		`font-family="sans-serif" font-size="12" fill="#1f2933">`+"\n"+`<rect width="100%%" height="100%%" fill="white"/>`+"\n%[3]s</svg>\n",
		plotWidth, p.y+2*margin, p.Bytes())
}

func (p *plot) text(x, dy int, attributes, text string) {
	fmt.Fprintf(p, "<text x=\"%d\" y=\"%d\" %s>%s</text>\n", x, p.y+dy, attributes, html.EscapeString(text))
}

func (p *plot) pair(f figure) {
	colour := "#1b7f4b"
	if !*f.Met {
		colour = "#b42318"
	}
	p.text(margin, 12, `font-weight="bold"`, f.Work)
	p.text(plotWidth-margin, 12, `text-anchor="end" fill="`+colour+`"`, fmt.Sprintf("%s (target %s: %s)", f.ratio(), f.Target, f.verdict()))
	bar := func(dy int, name, colour string, value float64) {
		width := max(1, int(barsWidth*value/max(f.Value, f.Reference)))
		p.text(barsLeft-8, dy+11, `text-anchor="end"`, name)
		fmt.Fprintf(p, "<rect x=\"%d\" y=\"%d\" width=\"%d\" height=\"14\" fill=%q/>\n", barsLeft, p.y+dy, width, colour)
		p.text(barsLeft+width+6, dy+11, "", f.amount(value))
	}
	bar(20, "mcserver", ourColour, f.Value)
	bar(38, f.Against, refColour, f.Reference)
	p.y += rowHeight
}

func (p *plot) series(title string, samples []sample, mb func(sample) float64) {
	const top, height = 24, 70
	limits := maxima(samples)
	p.text(margin, 12, `font-weight="bold"`, title)
	p.text(barsLeft-8, top+8, `text-anchor="end"`, fmt.Sprintf("%.0f MB", mb(limits)))
	p.text(barsLeft-8, top+height, `text-anchor="end"`, "0")
	p.text(barsLeft+barsWidth+6, top+height, "", fmt.Sprintf("%.0f s", limits.Seconds))
	fmt.Fprintf(p, "<path d=\"M%d %dv%dh%d\" fill=\"none\" stroke=%q/>\n", barsLeft, p.y+top, height, barsWidth, refColour)
	fmt.Fprintf(p, `<polyline fill="none" stroke=%q stroke-width="2" points="`, ourColour)
	for _, s := range samples {
		fmt.Fprintf(p, "%.0f,%.1f ", barsLeft+barsWidth*s.Seconds/limits.Seconds, float64(p.y+top+height)-height*mb(s)/mb(limits))
	}
	p.WriteString("\"/>\n")
	p.y += top + height + margin
}
