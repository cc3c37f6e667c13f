package main

import (
	"log/slog"
	"time"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/internal/console"
	"github.com/diastream/diastream/internal/watchlist"
	"github.com/diastream/diastream/internal/webhook"
)

// triggerFlags say which objects are followed, and when they trigger.
type triggerFlags struct {
	WatchList      string  `help:"Targets to measure in every exposure: a table of name, RA and Dec (or x and y), JSON, or DS9 regions." placeholder:"FILE"`
	RisingPoints   int     `help:"Consecutive high points that a rising trigger needs." default:"5"`
	RisingChi2     float64 `name:"rising-chi2" help:"Gain in χ² that a rising line needs over a flat one." default:"250"`
	PlanetPriority float64 `help:"Least planet priority of a high_magnification trigger." default:"10"`
	ErrorFloor     float64 `help:"Least error of a point when triggers are judged, as a fraction of the star's flux." default:"0.005"`
	NoTriggers     bool    `help:"Judge no triggers."`
}

func (f *triggerFlags) withTriggers(con *console.Console, o alerts.Options) (_ alerts.Options, err error) {
	if f.RisingPoints < 2 || !(f.RisingChi2 > 0 && f.PlanetPriority > 0 && f.ErrorFloor > 0) {
		return o, usagef("--rising-points must be at least 2, and --rising-chi2, --planet-priority and --error-floor positive")
	}
	o.Triggers = alerts.TriggerOptions{
		RisingPoints: f.RisingPoints, RisingChi2: f.RisingChi2, Priority: f.PlanetPriority, ErrorFloor: f.ErrorFloor, Off: f.NoTriggers,
	}
	if f.WatchList != "" {
		o.Targets, err = watchlist.Read(f.WatchList, con.Warnf)
	}
	return o, err
}

// webhookFlags name a URL that is told of each trigger.
type webhookFlags struct {
	Webhook           string        `help:"URL to POST each trigger to." placeholder:"URL"`
	WebhookSecret     string        `help:"Key that signs the posts. Set its variable or use its file: a flag shows in the list of processes." placeholder:"SECRET"`
	WebhookSecretFile string        `help:"File that holds the key." placeholder:"FILE"`
	WebhookPatience   time.Duration `help:"How long a trigger is tried for." default:"1h"`
}

// webhookGrace is how long the triggers still waiting get when a command ends.
const webhookGrace = 3 * time.Second

// openWebhook returns nil, which is safe to use, if there is no webhook.
func (f *webhookFlags) openWebhook(log *slog.Logger, ended func(webhook.Outcome)) (*webhook.Sender, error) {
	key, err := secret("webhook-secret", f.WebhookSecret, f.WebhookSecretFile)
	switch {
	case err != nil || f.Webhook == "":
		return nil, err
	case key == "":
		return nil, usagef("--webhook needs --webhook-secret or --webhook-secret-file, to sign with")
	case f.WebhookPatience <= 0:
		return nil, usagef("--webhook-patience must be positive")
	}
	sender, err := webhook.New(webhook.Config{URL: f.Webhook, Secret: key, Patience: f.WebhookPatience, Log: log, Ended: ended})
	if err != nil {
		return nil, usageError{err}
	}
	return sender, nil
}
