package dashboard

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records/rollup"
	"github.com/riskgate/caddy-riskgate/policy"
)

// chart is stacked bars. Places are percentages, so that it fits any width and its text is not stretched.
type chart struct {
	Description string
	Columns     []column
	Grid, Ticks []mark
	Thresholds  []mark
}

type column struct {
	Label, Link string
	// At is set if the label is a time of day.
	At       *moment
	Counts   rollup.Counts
	X, Width percent
	Blocks   []block
}

type block struct {
	Decision   string
	From, Size percent
}

type mark struct {
	At           percent
	Label, Class string
	// Time is set if the label is one.
	Time *moment
}

type percent float64

func (p percent) String() string { return fmt.Sprintf("%.2f%%", float64(p)) }

// add appends one of several columns. Refusals are at the bottom, where they can be compared.
func (c *chart) add(col column, of int, height float64) {
	slot, counts := 100/float64(of), col.Counts
	col.X, col.Width = percent(slot*(float64(len(c.Columns))+0.1)), percent(slot*0.8)
	top := 100.0
	for decision := rollup.Block; decision >= rollup.Allow; decision-- {
		if counts[decision] > 0 {
			part := max(100*height*float64(counts[decision])/float64(counts.Total()), 0.6) // Even one must show.
			top -= part
			col.Blocks = append(col.Blocks, block{rollup.Decisions[decision], percent(top), percent(part)})
		}
	}
	c.Columns = append(c.Columns, col)
}

func (c *chart) addGrid(value int64, height float64) {
	c.Grid = append(c.Grid, mark{At: percent(100 - 100*height), Label: strings.ReplaceAll(humanize.SIWithDigits(float64(value), 1, ""), " ", "")})
}

func tallest(counts []rollup.Counts) (most int64) {
	for _, c := range counts {
		most = max(most, c.Total())
	}
	return most
}

func timeChart(period *rollup.Period) *chart {
	c, most, gap := &chart{Description: "Decisions over time. The table below has the figures."}, tallest(period.Steps), int64(1)
	for i := 0; 4*gap < most; i++ { // 1, 2, 5, 10, 20 and so on
		gap = gap * []int64{4, 5, 4}[i%3] / 2
	}
	top := max((most+gap-1)/gap, 1) * gap
	for value := int64(0); value <= top; value += gap {
		c.addGrid(value, float64(value)/float64(top))
	}
	steps, long, short := len(period.Steps), "2 Jan 15:04", "15:04"
	tick := map[int]time.Duration{60: 15 * time.Minute, 24: 6 * time.Hour, 7 * 24: 2 * rollup.Day, 30: 7 * rollup.Day}[steps]
	if period.Step == rollup.Day {
		long = "2 Jan"
	}
	if time.Duration(steps)*period.Step > rollup.Day {
		short = "2 Jan"
	}
	for i, counts := range period.Steps {
		at := period.Start.Add(time.Duration(i) * period.Step)
		col := column{Label: at.Format(long), Counts: counts}
		col.Link = linkWith(history.Filter{Since: at, Until: at.Add(period.Step)}.Values(), "search")
		label := mark{At: percent(100 * (float64(i) + 0.5) / float64(steps)), Label: at.Format(short)}
		if period.Step < rollup.Day { // A day is UTC's in any zone.
			col.At, label.Time = new(when(at, long)), new(when(at, short))
		}
		c.add(col, steps, float64(counts.Total())/float64(top))
		if at.Truncate(tick).Equal(at) {
			c.Ticks = append(c.Ticks, label)
		}
	}
	return c
}

// scoreChart is logarithmic, since most requests score nothing and the rest are what matters.
func scoreChart(period *rollup.Period, thresholds policy.Thresholds) *chart {
	c, scores := &chart{Description: "Requests by score, against the thresholds. The table below has the figures."}, period.ByScore()
	decades := max(math.Ceil(math.Log10(float64(max(tallest(scores[:]), 1)))), 1)
	height := func(n float64) float64 { return (math.Log10(n) + 0.5) / (decades + 0.5) }
	for decade := decades; decade >= 0; decade -= math.Ceil(decades / 4) {
		c.addGrid(int64(math.Pow(10, decade)), height(math.Pow(10, decade)))
	}
	place := func(score float64) percent { return percent(100 * score / float64(len(scores))) }
	for score, counts := range scores {
		col := column{Label: fmt.Sprint("Score ", score), Link: during(period).Link("search", "score", score), Counts: counts}
		c.add(col, len(scores), height(float64(max(counts.Total(), 1))))
		if score%20 == 0 {
			c.Ticks = append(c.Ticks, mark{At: place(float64(score) + 0.5), Label: fmt.Sprint(score)})
		}
	}
	c.Thresholds = []mark{
		{At: place(float64(thresholds.Challenge)), Label: fmt.Sprint(thresholds.Challenge), Class: "challenge"},
		{At: place(float64(thresholds.Block)), Label: fmt.Sprint(thresholds.Block), Class: "block"},
	}
	return c
}

// bar is a count's parts side by side, as a share of the largest in its list.
func bar(counts rollup.Counts, largest int64) (parts []block) {
	var at percent
	for decision, n := range counts {
		if size := percent(100 * float64(n) / float64(max(largest, 1))); n > 0 {
			parts, at = append(parts, block{rollup.Decisions[decision], at, size}), at+size
		}
	}
	return parts
}
