"""What is studied: the year, the components that fail, and what each state loses."""
