"""The likelihood family: min tr(SM) - logdet M + lambda sum W|M|."""
