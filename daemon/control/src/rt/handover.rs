//! The order in which the monitor takes samples and commands, which come to it by different roads.

pub(super) trait Intake {
    /// How many samples have come.
    fn waiting(&self) -> usize;

    fn obey_commands(&mut self);

    /// How many samples may be judged now. They are counted first, so that every command which was sent
    /// before one of them was taken is in force for it.
    fn admit(&mut self) -> usize {
        let waiting = self.waiting();
        self.obey_commands();
        waiting
    }
}
