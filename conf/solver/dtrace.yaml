name: dtrace
