package web

import (
	"context"
	"math"

	"github.com/diastream/diastream/internal/render"
	"github.com/diastream/diastream/internal/status"
)

// exposureDetail is a status message with its picture left out and its marks tied to objects.
type exposureDetail struct {
	*status.Status
	View   *markedView `json:"view"`
	Stages []stage     `json:"stages"`
}

type markedView struct {
	Width      int       `json:"width"`
	Height     int       `json:"height"`
	Kernel     []float32 `json:"kernel"`
	KernelSize int       `json:"kernel_size"`
	Marks      []mark    `json:"marks"`
}

type mark struct {
	render.Mark
	ObjectID string `json:"object_id,omitempty"`
}

func (n *Night) status(ctx context.Context, id string) (*status.Status, error) {
	row, err := find(n, &n.exposures, "exposure", id)
	if err != nil {
		return nil, err
	}
	message, err := row.reload(ctx)
	if err != nil {
		return nil, err
	}
	return status.Parse(message)
}

func (n *Night) exposure(ctx context.Context, id string) (*exposureDetail, error) {
	s, err := n.status(ctx, id)
	if err != nil {
		return nil, err
	}
	detail := &exposureDetail{Status: s, Stages: stagesOf([]*exposureRow{{seconds: s.Seconds}})}
	for i := range detail.Stages {
		detail.Stages[i].P95 = number(math.NaN())
	}
	if v := s.View; v != nil {
		alerts := n.findAlerts(alertQuery{window: window{limit: 2 * len(v.Marks)}, exposure: id, bySNR: true}).Items
		detail.View = &markedView{v.Width, v.Height, v.Kernel, v.KernelSize, make([]mark, len(v.Marks))}
		for i, m := range v.Marks {
			detail.View.Marks[i] = mark{m, objectAt(alerts, m)}
		}
	}
	return detail, nil
}

func objectAt(alerts []listedAlert, m render.Mark) string {
	const rounding = 0.1 // marks are in tenths of a pixel
	for _, a := range alerts {
		if m.Alert && math.Abs(float64(a.X)-float64(m.X)) < rounding && math.Abs(float64(a.Y)-float64(m.Y)) < rounding {
			return a.ObjectID
		}
	}
	return ""
}

func (n *Night) differencePicture(ctx context.Context, id string) (*file, error) {
	s, err := n.status(ctx, id)
	if err != nil {
		return nil, err
	}
	if s.View == nil || len(s.View.Difference) == 0 {
		return nil, notFound("no picture was kept of %s", s.File)
	}
	return &file{kind: "image/jpeg", content: s.View.Difference}, nil
}
