name: ssnal
