package main

// commands lists the subcommands in the order that help shows them. Each lives in a file of its name.
type commands struct {
	Demo demoCmd `cmd:"" group:"frames" help:"Run a simulated night through the whole stream."`

	Run runCmd `cmd:"" group:"frames" help:"Turn your own frames into alerts, light curves and a report."`

	Subtract subtractCmd `cmd:"" group:"frames" help:"Subtract one pair of frames and find what changed."`

	Inspect inspectCmd `cmd:"" group:"frames" help:"Show what is understood of a FITS file, and from which cards."`

	Serve serveCmd `cmd:"" group:"stream" help:"Run a worker that turns exposure messages into alerts."`

	Submit submitCmd `cmd:"" group:"stream" help:"Publish exposures for the workers."`

	Reference referenceCmd `cmd:"" group:"stream" help:"Add, build, list and remove references."`

	Alerts alertsCmd `cmd:"" group:"stream" help:"Read the alert topic."`

	Lightcurve lightcurveCmd `cmd:"" group:"stream" help:"Export the history of one object."`

	Failed failedCmd `cmd:"" group:"stream" help:"List and retry the exposures that failed."`

	Fit fitCmd `cmd:"" group:"check" help:"Fit one kernel to an aligned pair, as the paper does."`

	Simulate simulateCmd `cmd:"" group:"check" help:"Write simulated frames with known changes."`

	Validate validateCmd `cmd:"" group:"check" help:"Rerun the accuracy tables."`

	Completion completionCmd `cmd:"" group:"other" help:"Print a script that completes commands and flags in your shell."`
}
