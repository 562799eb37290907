"""The D-trace family: min tr(MSM)/2 - tr(QM) + lambda sum W|M| over symmetric M."""
