"""What a design costs under a controller: the designs, the windows of data, the rollouts and the risk."""
