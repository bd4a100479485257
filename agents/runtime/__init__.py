"""What all agents share: the runner, its transactions and state, and the glue to Faust."""
