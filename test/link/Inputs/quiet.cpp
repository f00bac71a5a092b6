void audit() {}
