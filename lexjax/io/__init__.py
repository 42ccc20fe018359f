"""What lexjax reads from files and writes to them: problem files, archives and exports."""
